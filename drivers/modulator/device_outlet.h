#pragma once

#include <atomic>
#include <thread>

#include "drivers/modulator/outlet.h"
#include "platform/descriptor.h"

namespace sfn::modulator {

/// A character device such as an ASI or modulator card, or a named pipe. One that fails or is not
/// there yet is opened again. A driver may wait in open() and close(), so a thread does those.
class DeviceOutlet final : public Outlet {
 public:
  explicit DeviceOutlet(std::string path);

  std::size_t send(ts::Packets packets, const Schedule& schedule) override;
  void interrupt(Uptime now) override;
  bool flowing() const override { return flowing_; }

 private:
  void keep_open(const std::stop_token& stop);
  std::size_t write(ts::ByteView bytes);
  void hand_back();

  std::string path_;
  platform::Descriptor file_;
  bool is_card_ = false;
  std::atomic<bool> open_{false};  // The two above are the sender's while this is set.
  ts::Packet split_{};             // A packet that the device took only part of.
  std::size_t split_left_ = 0;
  bool flowing_ = true;
  std::jthread thread_;
};

}  // namespace sfn::modulator
