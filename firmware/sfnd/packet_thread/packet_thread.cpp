#include "firmware/sfnd/packet_thread/packet_thread.h"

#include "drivers/modulator/file_outlet.h"

namespace sfn::site {
namespace {

constexpr Ticks kIdleSleep = 1ms;

std::unique_ptr<modulator::Outlet> open_outlet(const config::OutputSettings& output,
                                               const Wiring& wiring) {
  if (output.paths.empty()) {
    return modulator::open_outlet_at(output.device + output.file, !output.file.empty());
  }
  return std::make_unique<modulator::NetworkOutlet>(daemon::destinations_of(output, wiring.ports),
                                                    output.fec);
}

}  // namespace

PacketThread::PacketThread(const Settings& settings, bool muted,
                           const daemon::ClockStore::Memory& memory, daemon::Box& box)
    : box_(box),
      loop_(
          settings, [&](const InputSink& sink) { return connect(settings, sink); }, exchange_,
          memory.held_seconds),
      clock_(settings.clock, memory.reading, box, exchange_.clock) {
  exchange_.muted = muted;
  start(settings);
}

void PacketThread::change(const Settings& settings) {
  // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): it loses track of the unique_ptr.
  auto zap = open_zap(settings);
  clock_.change(settings.clock);
  thread_.reset();
  zap = loop_.change(settings, std::move(zap));
  start(settings);
}

void PacketThread::start(const Settings& settings) {
  exchange_.monitor.open = settings.monitor;
  thread_ = box_.start({.name = "packets",
                        .step = [this](Uptime now) { return loop_.step(now); },
                        .pause = settings.busy_poll ? 0s : kIdleSleep,
                        .real_time = true,
                        .cpu = settings.cpu});
}

PacketThread::~PacketThread() {
  thread_.reset();
  loop_.shut_down(box_.uptime());
}

Wiring PacketThread::connect(const Settings& settings, const InputSink& sink) {
  Wiring wiring;
  wiring.ports = box_.open_ports(settings.ports, settings.dpdk);
  for (const auto index : settings.inputs.indices()) {
    wiring.inputs.push_back(daemon::open_input(
        settings.inputs[index], wiring.ports,
        [sink, index](const ts::Batch& batch) { sink(index, batch); },
        [this](const std::string& text) { exchange_.reports.driver_messages.add(text); }));
  }
  auto outlet = std::make_unique<monitor::WatchedOutlet>(open_outlet(settings.output, wiring),
                                                         exchange_.monitor);
  wiring.modulator =
      std::make_unique<modulator::Modulator>(std::move(outlet), settings.output.control, box_);
  return wiring;
}

}  // namespace sfn::site
