#include "drivers/feed/network_source.h"
#include "drivers/feed/stream_source.h"
#include "drivers/net/socket_port.h"
#include "firmware/core/time/calendar.h"
#include "platform/process.h"
#include "platform/storage.h"
#include "tools/board/control.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

std::unique_ptr<feed::Source> open_stream(const ModulatorOptions& options, net::SocketPort& port,
                                          const feed::Sink& sink) {
  std::vector<feed::Path> paths;
  for (const auto& input : options.inputs) {
    const auto url = url_option("--input", input, net::Direction::kIn);
    if (!url && options.inputs.size() == 1)
      return std::make_unique<feed::StreamSource>(input, sink);
    if (!url || paths.size() == rtp::kMostPaths) {
      throw std::invalid_argument{
          "--input is a pipe, a device, or one or two of rtp://ADDRESS:PORT"};
    }
    paths.push_back({&port, url->where});
  }
  return std::make_unique<feed::NetworkSource>(
      paths, options.fec, paths.size() > 1 ? options.skew_ms * 1ms : 20ms, sink);
}

void print_emission(const board::Emission& emission, bool json) {
  const double margin = std::chrono::duration<double, std::milli>{emission.margin}.count();
  fmt::print(
      fmt::runtime(
          json
              ? R"({{"emission": "{}", "fingerprint": "{:016x}", "margin_ms": {:.3f}, "result": "{}"}})"
              : "{} {:016x} margin {:7.1f} ms {}"),
      to_string(emission.time), emission.fingerprint, margin, board::to_string(emission.result));
  fmt::print("\n");
  static_cast<void>(std::fflush(stdout));
}

void print_merge(const rtp::ReceiverStatus& status, const std::vector<std::string>& inputs) {
  for (std::size_t path = 0; path < inputs.size(); ++path)
    fmt::print(stderr, "{}: {}\n", inputs[path], counted(status.datagrams.at(path), "datagram"));
  fmt::print(stderr, "{} missing from both inputs\n", counted(status.lost, "datagram"));
}

}  // namespace

int modulator(const ModulatorOptions& options) {
  if (options.output == "-")
    throw std::invalid_argument{"standard output has the report; give --output a file"};
  board::Control control{{options.socket, options.serial, options.baud}};
  std::optional<platform::WholeFile> output;
  if (!options.output.empty()) output.emplace(options.output);
  std::map<board::Result, std::int64_t> totals;
  board::Model model{{options.buffer_ms * 1ms, options.transmitter},
                     [&](const board::Emission& emission) {
                       ++totals[emission.result];
                       control.note(emission, platform::uptime());
                       if (output && emission.result == board::Result::kRadiated)
                         output->write(ts::as_bytes(emission.packets));
                       print_emission(emission, options.json);
                     }};
  net::SocketPort port;
  const auto source = open_stream(
      options, port, [&](const ts::Batch& batch) { model.take(batch, platform::utc_now()); });

  platform::catch_stop_signals();
  const auto started = platform::uptime();
  const auto running = [&](platform::Uptime now) {
    return !platform::stop_requested() && !source->ended() &&
           (options.duration == 0 || now - started < options.duration * 1s);
  };
  for (auto now = started; running(now); now = platform::uptime()) {
    model.set_muted(control.serve(now, [](const proto::BoardCommand& command) {
      fmt::print(stderr, "tuned: {}\n", command.ShortDebugString());
    }));
    const bool busy = port.poll(now) > 0;
    if (source->poll(now, true) || busy) continue;
    model.advance(platform::utc_now());
    platform::sleep_until(now + 2ms);
  }
  if (output) output->finish();
  fmt::print(stderr, "{} radiated, {} muted; {}, {}, {} broken\n",
             counted(totals[board::Result::kRadiated], "frame"), totals[board::Result::kMuted],
             counted(totals[board::Result::kUnderflow], "underflow"),
             counted(totals[board::Result::kOverflow], "overflow"), totals[board::Result::kBroken]);
  if (options.inputs.size() > 1) print_merge(source->status().network, options.inputs);
  return totals[board::Result::kRadiated] > 0 ? platform::kExitGood : platform::kExitFailed;
}

}  // namespace sfn::tool
