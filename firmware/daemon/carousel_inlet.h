#pragma once

#include <functional>
#include <map>

#include "firmware/config/box_settings.h"
#include "firmware/core/maintenance/sections.h"
#include "platform/ring.h"

namespace sfn::daemon {

/// Hands the maintenance carousel's packets from the packet thread to the main thread.
class CarouselInlet {
 public:
  /// On the packet thread. What does not fit is dropped, and comes round again.
  void offer(config::InputIndex input, ts::Packets packets, std::span<const ts::Pid> pids) {
    for (const ts::Packet& packet : packets) {
      if (std::ranges::find(pids, packet.pid()) != pids.end() && !packet.errored())
        packets_.push(std::pair{input, packet});
    }
  }

  /// Calls `sink` with each section that is whole.
  void read(const std::function<void(const maintenance::Piece&)>& sink);

 private:
  /// 300 ms of two head-ends at their highest rate.
  static constexpr std::size_t kCapacity = 8192;

  platform::Ring<std::pair<config::InputIndex, ts::Packet>> packets_{kCapacity};
  std::map<std::pair<config::InputIndex, ts::Pid>, ts::SectionReader> readers_;
};

}  // namespace sfn::daemon
