#include <sys/socket.h>

#include "drivers/feed/network_source.h"
#include "drivers/feed/stream_source.h"
#include "drivers/modulator/line.h"
#include "drivers/net/socket_port.h"
#include "firmware/core/time/calendar.h"
#include "firmware/proto/board.pb.h"
#include "platform/process.h"
#include "platform/storage.h"
#include "platform/unix_socket.h"
#include "tools/board/model.h"
#include "tools/sfntool/commands.h"
#include "tools/sfntool/terminal.h"

namespace sfn::tool {
namespace {

// A board whose site has died must not go on radiating.
constexpr Ticks kCommandTimeout = 2s;

/// The board's end of the control protocol.
class BoardControl {
 public:
  explicit BoardControl(const ModulatorOptions& options) : socket_path_(options.socket) {
    if (!options.socket.empty()) listener_ = platform::listen_unix(options.socket);
    if (options.serial.empty()) return;
    line_ = modulator::Line{modulator::open_serial(options.serial, options.baud)};
    if (!line_.open())
      throw std::invalid_argument{options.serial + " is no serial line that can be opened"};
  }
  BoardControl(const BoardControl&) = delete;
  BoardControl& operator=(const BoardControl&) = delete;
  ~BoardControl() {
    if (listener_) ::unlink(socket_path_.c_str());
  }

  /// Answers commands, and returns whether the board is to be muted.
  bool serve(platform::Uptime now, const std::function<void(const proto::BoardCommand&)>& retuned) {
    if (platform::Descriptor client{
            listener_ ? accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC)
                      : -1}) {
      line_ = modulator::Line{std::move(client)};
    }
    proto::BoardCommand command;
    line_.receive(0s, command, [&] {
      commanded_ = now;
      status_.set_sequence(command.sequence());
      status_.set_muted(command.mute());
      if (command.frequency_hz() != 0 && !command.has_from_ns())
        status_.set_frequency_hz(command.frequency_hz());
      status_.set_radiating(!command.mute() && now - radiated_ < 1500ms);
      line_.send(status_);
      command.clear_sequence();
      command.clear_mute();
      if (std::exchange(tuning_, command.SerializeAsString()) != tuning_) retuned(command);
    });
    return status_.muted() ||
           (commanded_ != platform::kBeforeBoot && now - commanded_ > kCommandTimeout);
  }

  void note(const board::Emission& emission) {
    if (emission.result == board::Result::kRadiated) {
      radiated_ = platform::uptime();
      status_.set_margin_us(static_cast<int>(emission.margin / 1us));
    }
    if (emission.result == board::Result::kUnderflow)
      status_.set_underflows(status_.underflows() + 1);
    if (emission.result == board::Result::kOverflow) status_.set_overflows(status_.overflows() + 1);
  }

 private:
  std::string socket_path_;
  platform::Descriptor listener_;
  modulator::Line line_;
  proto::BoardStatus status_;
  std::string tuning_;
  platform::Uptime commanded_ = platform::kBeforeBoot;
  platform::Uptime radiated_ = platform::kBeforeBoot;
};

std::unique_ptr<feed::Source> open_stream(const ModulatorOptions& options, net::SocketPort& port,
                                          const feed::Sink& sink) {
  if (options.inputs.size() == 1 && options.inputs[0].find("://") == std::string::npos) {
    return std::make_unique<feed::StreamSource>(options.inputs[0], sink);
  }
  std::vector<feed::Path> paths;
  for (const auto& input : options.inputs) {
    const auto url = net::parse_stream_url(input);
    if (!url || paths.size() == rtp::kMostPaths) {
      throw std::invalid_argument{
          "--input is a pipe, a device, or one or two of rtp://ADDRESS:PORT"};
    }
    paths.push_back({&port, url->where});
  }
  return std::make_unique<feed::NetworkSource>(paths, options.fec, 20ms, sink);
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

}  // namespace

int modulator(const ModulatorOptions& options) {
  if (options.output == "-")
    throw std::invalid_argument{"standard output has the report; give --output a file"};
  BoardControl control{options};
  std::optional<platform::WholeFile> output;
  if (!options.output.empty()) output.emplace(options.output);
  std::map<board::Result, std::int64_t> totals;
  board::Model model{{options.buffer_ms * 1ms, options.transmitter},
                     [&](const board::Emission& emission) {
                       ++totals[emission.result];
                       control.note(emission);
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
  return totals[board::Result::kRadiated] > 0 ? platform::kExitGood : platform::kExitFailed;
}

}  // namespace sfn::tool
