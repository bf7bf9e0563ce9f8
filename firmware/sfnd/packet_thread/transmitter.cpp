#include "firmware/sfnd/packet_thread/transmitter.h"

#include <fmt/core.h>

#include "drivers/feed/stream_source.h"
#include "drivers/net/socket_port.h"

namespace sfn::control {
namespace {

constexpr Ticks kIdleSleep = 1ms;
constexpr int kPacketThreadPriority = 10;

std::unique_ptr<modulator::Outlet> open_outlet(const site::OutputSettings& output,
                                               const site::Wiring& wiring) {
  if (output.paths.empty()) {
    return std::make_unique<modulator::DeviceOutlet>(output.device + output.file,
                                                     !output.file.empty());
  }
  std::vector<rtp::Destination> destinations;
  destinations.reserve(output.paths.size());
  for (const auto& path : output.paths)
    destinations.push_back({wiring.ports[path.port].get(), path.url});
  return std::make_unique<modulator::NetworkOutlet>(destinations, output.fec);
}

std::unique_ptr<feed::Source> open_input(const site::InputSettings& input,
                                         const site::Wiring& wiring, const feed::Sink& sink,
                                         const feed::SatipSource::Notice& notice) {
  if (!input.file.empty()) return std::make_unique<feed::RecordingSource>(input.file, sink);
  if (input.paths.empty()) return std::make_unique<feed::StreamSource>(input.device, sink);
  std::vector<feed::Path> paths;
  paths.reserve(input.paths.size());
  for (const auto& path : input.paths)
    paths.push_back({wiring.ports[path.port].get(), path.url.where});
  if (input.satip)
    return std::make_unique<feed::SatipSource>(*input.satip, paths.front(), input.patience, sink,
                                               notice);
  return std::make_unique<feed::NetworkSource>(paths, input.fec, input.patience, sink);
}

}  // namespace

Transmitter::Transmitter(const site::Settings& settings, bool muted)
    : pipeline_(
          settings, [&](const site::InputSink& sink) { return connect(settings, sink); },
          exchange_),
      clock_(settings.clock, exchange_) {
  exchange_.muted = muted;
  thread_ = std::jthread{[this, busy = settings.busy_poll, cpu = settings.cpu](
                             const std::stop_token& stop) { run(stop, busy, cpu); }};
}

site::Wiring Transmitter::connect(const site::Settings& settings, const site::InputSink& sink) {
  site::Wiring wiring;
  const auto runtime =
      settings.dpdk.devices.empty() ? nullptr : std::make_shared<dpdk::Runtime>(settings.dpdk);
  wiring.runtime = runtime;
  for (const auto& port : settings.ports) {
    wiring.ports.push_back(port.dpdk_device
                               ? runtime->open(*port.dpdk_device, port.host)
                               : std::make_unique<net::SocketPort>(port.host.interface.address));
  }
  for (const auto index : settings.inputs.indices()) {
    wiring.inputs.push_back(open_input(
        settings.inputs[index], wiring,
        [sink, index](const ts::Batch& batch) { sink(index, batch); },
        [this](const std::string& text) { exchange_.reports.remark(text); }));
  }
  wiring.modulator = std::make_unique<modulator::Modulator>(open_outlet(settings.output, wiring),
                                                            settings.output.control);
  return wiring;
}

std::vector<std::string> Transmitter::take_remarks() {
  return exchange_.reports.remarks.with([](auto& remarks) { return std::exchange(remarks, {}); });
}

void Transmitter::run(const std::stop_token& stop, bool busy_poll, std::optional<int> cpu) {
  pthread_setname_np(pthread_self(), "packets");
  if (cpu) {
    cpu_set_t only{};
    CPU_SET(static_cast<std::size_t>(*cpu), &only);
    if (sched_setaffinity(0, sizeof only, &only) != 0)
      exchange_.reports.remark(fmt::format("cpu {} is not available; running on any", *cpu));
  }
  // A thread that never sleeps would starve its core at real-time priority. Without the right to
  // that priority, the latency absorbs what ordinary scheduling adds.
  const sched_param priority{kPacketThreadPriority};
  if (!busy_poll) pthread_setschedparam(pthread_self(), SCHED_FIFO, &priority);
  try {
    while (!stop.stop_requested()) {
      const auto now = platform::uptime();
      if (!pipeline_.step(now) && !busy_poll) platform::sleep_until(now + kIdleSleep);
    }
  } catch (const std::exception& error) {
    failure_.with([&](auto& failure) { failure = error.what(); });
  }
  pipeline_.shut_down(platform::uptime());
}

}  // namespace sfn::control
