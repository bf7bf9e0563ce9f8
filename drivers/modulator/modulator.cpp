#include "drivers/modulator/modulator.h"

#include "drivers/modulator/line.h"
#include "firmware/core/ts/text.h"
#include "firmware/proto/board.pb.h"
#include "platform/unix_socket.h"

namespace sfn::modulator {
namespace {

constexpr Ticks kCommandInterval = 200ms;
constexpr Ticks kAnswerTimeout = 1500ms;
constexpr Ticks kControlStep = 5ms;

void apply_tuning(const Tuning& tuning, proto::BoardCommand& command) {
  command.set_frequency_hz(static_cast<std::uint32_t>(tuning.frequency.count));
  command.set_bandwidth_khz(static_cast<std::uint32_t>(tuning.bandwidth.count / 1000));
  command.clear_from_ns();
  if (tuning.from)
    command.set_from_ns(static_cast<std::uint32_t>(tuning.from->count() * 1000 / 27));
  if (tuning.tps_mip) command.set_tps_mip(*tuning.tps_mip);
  if (tuning.t2mi_pid) command.set_t2mi_pid(static_cast<std::uint32_t>(*tuning.t2mi_pid));
}

BoardState state_of(const proto::BoardStatus& status) {
  return {.answering = true,
          .muted = status.muted(),
          .radiating = status.radiating(),
          .frequency = Hertz{status.frequency_hz()},
          .margin = status.margin_us() * 1us,
          .underflows = status.underflows(),
          .overflows = status.overflows(),
          .fault = ts::printable(status.fault())};
}

}  // namespace

Modulator::Modulator(std::unique_ptr<Outlet> outlet, std::optional<ControlSettings> control)
    : outlet_(std::move(outlet)) {
  if (control)
    thread_ = std::jthread{
        [this, settings = *control](const std::stop_token& stop) { run(stop, settings); }};
}

void Modulator::configure(const Tuning& tuning) {
  if (tuning != tuning_ && tunings_.push(tuning)) tuning_ = tuning;
}

std::optional<BoardState> Modulator::status() const {
  return thread_.joinable() ? std::optional{board_.get()} : std::nullopt;
}

void Modulator::run(const std::stop_token& stop, const ControlSettings& control) {
  Line line;
  proto::BoardCommand command;
  proto::BoardStatus status;
  Uptime sent = platform::kBeforeBoot;
  Uptime answered = platform::kBeforeBoot;
  for (bool last = false; !last;) {
    last = stop.stop_requested();
    const bool mute = muted_ || last;
    bool changed = command.mute() != mute;
    command.set_mute(mute);
    while (const auto tuning = tunings_.pop()) {
      apply_tuning(*tuning, command);
      changed = true;
    }
    const Uptime now = platform::uptime();
    if (changed || now - sent >= kCommandInterval) {
      if (!line.open())
        line = Line{control.baud ? open_serial(control.path, *control.baud)
                                 : platform::connect_unix(control.path)};
      command.set_sequence(command.sequence() + 1);
      line.send(command);
      sent = now;
    }
    line.receive(kControlStep, status, [&] {
      answered = now;
      board_.with([&](BoardState& board) { board = state_of(status); });
    });
    if (now - answered > kAnswerTimeout)
      board_.with([](BoardState& board) { board.answering = board.radiating = false; });
  }
}

}  // namespace sfn::modulator
