#include "drivers/modulator/device_outlet.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "platform/thread.h"

namespace sfn::modulator {

DeviceOutlet::DeviceOutlet(std::string path)
    : path_(std::move(path)), thread_([this](const std::stop_token& stop) { keep_open(stop); }) {}

void DeviceOutlet::keep_open(const std::stop_token& stop) {
  for (bool going = true; going; going = platform::nap(50ms, stop)) {
    if (open_) continue;
    file_ = {};
    file_ = platform::Descriptor{
        ::open(path_.c_str(), O_WRONLY | O_APPEND | O_NONBLOCK | O_CLOEXEC | O_NOCTTY)};
    struct stat status{};
    is_card_ = file_ && fstat(file_.get(), &status) == 0 && S_ISCHR(status.st_mode);
    open_ = static_cast<bool>(file_);
  }
}

void DeviceOutlet::hand_back() {
  split_left_ = 0;
  open_ = false;
}

std::size_t DeviceOutlet::write(ts::ByteView bytes) {
  const ssize_t count = ::write(file_.get(), bytes.data(), bytes.size());
  if (count < 0 && errno != EAGAIN && errno != EINTR) hand_back();
  return static_cast<std::size_t>(std::max<ssize_t>(count, 0));
}

std::size_t DeviceOutlet::send(ts::Packets packets, const Schedule& /*schedule*/) {
  flowing_ = false;
  if (!open_) return 0;
  if (split_left_ > 0) {
    const std::size_t written = write(ts::ByteView{split_.bytes}.last(split_left_));
    if (written == 0) return 0;
    split_left_ -= written;
    if (split_left_ > 0) return 0;
  }

  const std::size_t written = write(ts::as_bytes(packets));
  const std::size_t taken = (written + ts::kPacketSize - 1) / ts::kPacketSize;
  split_left_ = taken * ts::kPacketSize - written;
  if (split_left_ > 0) split_ = packets[taken - 1];
  flowing_ = taken == packets.size();
  return taken;
}

void DeviceOutlet::interrupt(Uptime /*now*/) {
  // Closing a card empties its queue, whose packets would be radiated late if it woke up.
  if (!flowing_ && open_ && is_card_) hand_back();
}

}  // namespace sfn::modulator
