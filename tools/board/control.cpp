#include "tools/board/control.h"

#include <sys/socket.h>

#include "platform/unix_socket.h"

namespace sfn::board {
namespace {

// A board whose site has died must not go on radiating.
constexpr Ticks kCommandTimeout = 2s;

}  // namespace

Control::Control(const Settings& settings) : socket_path_(settings.socket) {
  if (!settings.socket.empty()) listener_ = platform::listen_unix(settings.socket);
  if (settings.serial.empty()) return;
  line_ = modulator::Line{modulator::open_serial(settings.serial, settings.baud)};
  if (!line_.open())
    throw std::invalid_argument{settings.serial + " is no serial line that can be opened"};
}

Control::~Control() {
  if (listener_) ::unlink(socket_path_.c_str());
}

bool Control::serve(platform::Uptime now, const Retuned& retuned) {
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

void Control::note(const Emission& emission, platform::Uptime now) {
  if (emission.result == Result::kRadiated) {
    radiated_ = now;
    status_.set_margin_us(static_cast<int>(emission.margin / 1us));
  }
  if (emission.result == Result::kUnderflow) status_.set_underflows(status_.underflows() + 1);
  if (emission.result == Result::kOverflow) status_.set_overflows(status_.overflows() + 1);
}

}  // namespace sfn::board
