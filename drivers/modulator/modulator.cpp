#include "drivers/modulator/modulator.h"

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

Modulator::Modulator(std::unique_ptr<Outlet> outlet, std::optional<ControlSettings> control,
                     platform::Machine& machine)
    : outlet_(std::move(outlet)), control_(std::move(control)) {
  const auto step = [this](Uptime now) {
    command(now);
    listen(now);
    return false;
  };
  if (control_) thread_ = machine.start({"modulator", step, kControlStep});
}

Modulator::~Modulator() {
  thread_.reset();
  muted_ = true;
  if (control_) command(sent_ + kCommandInterval);
}

void Modulator::configure(const Tuning& tuning) {
  if (tuning != tuning_ && tunings_.push(tuning)) tuning_ = tuning;
}

std::optional<BoardState> Modulator::status() const {
  return control_ ? std::optional{board_.get()} : std::nullopt;
}

void Modulator::command(Uptime now) {
  const bool mute = muted_;
  bool changed = std::exchange(commanded_mute_, mute) != mute;
  while (const auto tuning = tunings_.pop()) {
    commanded_tuning_ = *tuning;
    changed = true;
  }
  if (!changed && now - sent_ < kCommandInterval) return;
  sent_ = now;
  if (!line_.open()) {
    line_ = Line{control_->baud ? open_serial(control_->path, *control_->baud)
                                : platform::connect_unix(control_->path)};
  }
  proto::BoardCommand command;
  command.set_sequence(++sequence_);
  command.set_mute(mute);
  apply_tuning(commanded_tuning_, command);
  line_.send(command);
}

void Modulator::listen(Uptime now) {
  proto::BoardStatus status;
  line_.receive(0s, status, [&] {
    answered_ = now;
    board_.with([&](BoardState& board) { board = state_of(status); });
  });
  if (now - answered_ > kAnswerTimeout) {
    board_.with([](BoardState& board) { board.answering = board.radiating = false; });
  }
}

}  // namespace sfn::modulator
