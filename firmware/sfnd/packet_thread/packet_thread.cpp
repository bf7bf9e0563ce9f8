#include "firmware/sfnd/packet_thread/packet_thread.h"

#include "drivers/modulator/file_outlet.h"
#include "drivers/modulator/network_outlet.h"

namespace sfn::site {
namespace {

constexpr Ticks kIdleSleep = 1ms;
// A relay has so little to do that waking up is much of its work.
constexpr Ticks kIdleSleepOfRelay = 4ms;

}  // namespace

PacketThread::PacketThread(const Settings& settings, const daemon::ClockReading& clock,
                           daemon::Box& box)
    : box_(box),
      loop_(settings, box, exchange_),
      clock_(settings.clock, clock, box, exchange_.clock) {
  exchange_.monitor.open = settings.monitor;
  loop_.listen_for_orders(open_carousel(settings));
  thread_ =
      box_.start({.name = "packets",
                  .step = [this](Uptime now) { return loop_.step(now); },
                  .pause = settings.busy_poll ? 0s : kIdleSleep,
                  .real_time = true,
                  .cpu = settings.cpu,
                  .varying_pause =
                      [this, sleeps = !settings.busy_poll] {
                        return !sleeps ? 0s : loop_.only_relays() ? kIdleSleepOfRelay : kIdleSleep;
                      }});
}

std::vector<ts::Pid> PacketThread::open_carousel(const Settings& settings) {
  if (!settings.maintenance) return {};
  if (!exchange_.carousel) exchange_.carousel = std::make_unique<daemon::CarouselInlet>();
  return settings.maintenance->pids;
}

void PacketThread::change(const Settings& settings) {
  // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): it loses track of the unique_ptr.
  auto zap = open_zap(settings);
  clock_.change(settings.clock);
  auto pids = open_carousel(settings);
  in_a_pause([&] {
    zap = loop_.change(std::move(zap));
    loop_.listen_for_orders(std::move(pids));
  });
  exchange_.monitor.open = settings.monitor;
}

PacketThread::RunningMultiplex PacketThread::add(const Settings& settings,
                                                 const MultiplexSettings& multiplex,
                                                 Exchange& exchange, Ticks held_seconds) {
  const config::OutputSettings& wanted = multiplex.output;
  OpenOutput output{box_.open_ports(multiplex.srt_ports, {}), {}};
  std::unique_ptr<modulator::Outlet> outlet;
  if (wanted.paths.empty()) {
    outlet = modulator::open_outlet_at(wanted.device + wanted.file, !wanted.file.empty());
  } else {
    // The box's ports are told of the new destinations, and they belong to the packet thread.
    in_a_pause([&] {
      outlet = std::make_unique<modulator::NetworkOutlet>(
          daemon::destinations_of(wanted, loop_.ports(), output.srt_ports), wanted.fec);
    });
  }
  output.modulator = std::make_unique<modulator::Modulator>(
      std::make_unique<monitor::WatchedOutlet>(std::move(outlet), exchange.monitor,
                                               *exchange.output_track),
      wanted.control, box_);
  auto running = std::make_unique<MultiplexLoop>(std::move(output), exchange, exchange_.clock,
                                                 loop_.input_states(), held_seconds);
  running->change(settings, multiplex);
  in_a_pause([&] { loop_.add(*running); });
  return RunningMultiplex{running.release(), Remover{this}};
}

void PacketThread::Remover::operator()(MultiplexLoop* multiplex) const {
  const std::unique_ptr<MultiplexLoop> removed{multiplex};
  thread->in_a_pause([&] { thread->loop_.remove(*removed, thread->box_.uptime()); });
}

}  // namespace sfn::site
