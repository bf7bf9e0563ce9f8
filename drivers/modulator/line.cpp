#include "drivers/modulator/line.h"

#include <fcntl.h>
#include <poll.h>
#include <termios.h>

namespace sfn::modulator {

platform::Descriptor open_serial(const std::string& path, int baud) {
  platform::Descriptor file{::open(path.c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC | O_NOCTTY)};
  termios line{};
  if (!file || tcgetattr(file.get(), &line) != 0) return {};
  cfmakeraw(&line);
  line.c_cflag = (line.c_cflag | CLOCAL | CREAD) & ~static_cast<tcflag_t>(CSTOPB | CRTSCTS);
  // glibc takes the rate in bits per second as well as by its constant.
  if (cfsetspeed(&line, static_cast<speed_t>(baud)) != 0 ||
      tcsetattr(file.get(), TCSANOW, &line) != 0)
    return {};
  tcflush(file.get(), TCIOFLUSH);
  return file;
}

void Line::send(const google::protobuf::MessageLite& message) {
  const auto frame = slip_frame(platform::bytes_of(message.SerializeAsString()));
  if (::write(file_.get(), frame.data(), frame.size()) < 0 && errno != EAGAIN && errno != EINTR)
    file_ = {};
}

void Line::receive(Ticks timeout, google::protobuf::MessageLite& message,
                   const std::function<void()>& found) {
  pollfd watch{file_.get(), POLLIN, 0};
  if (::poll(&watch, 1, static_cast<int>(timeout / 1ms)) <= 0) return;
  std::array<std::uint8_t, 4096> bytes{};
  const ssize_t count = ::read(file_.get(), bytes.data(), bytes.size());
  if (count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR)) file_ = {};
  if (count <= 0) return;
  reader_.read(std::span{bytes}.first(static_cast<std::size_t>(count)), [&](ts::ByteView frame) {
    if (message.ParseFromArray(frame.data(), static_cast<int>(frame.size()))) found();
  });
}

}  // namespace sfn::modulator
