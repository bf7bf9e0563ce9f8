#pragma once

#include "firmware/core/channel/listener.h"
#include "firmware/daemon/alarms.h"
#include "platform/ring.h"

// The receiving end of the control channel, which a site and a head-end have alike.
namespace sfn::daemon {

/// Hands the channel's packets from the packet thread to the one that checks them.
class ChannelInlet {
 public:
  /// On the packet thread. What does not fit is dropped, and shows as malformed messages.
  void offer(ts::Packets packets, std::span<const ts::Pid> pids) {
    for (const ts::Packet& packet : packets) {
      if (std::ranges::find(pids, packet.pid()) != pids.end()) packets_.push(packet);
    }
  }

  /// See Listener::begin().
  void read(channel::Listener& listener, Utc now, Ticks doubt, const channel::Listener::Sink& sink);
  /// For when there is no time to judge them by.
  void discard();

 private:
  /// Half a minute of two usual channels.
  static constexpr std::size_t kCapacity = 4096;

  platform::Ring<ts::Packet> packets_{kCapacity};
};

proto::Status::Messages describe_reception(const channel::Reception& reception);
/// Malformed messages raise nothing, since any fade makes them.
void find_refusals(const channel::Reception& before, const channel::Reception& after,
                   Conditions& conditions);

}  // namespace sfn::daemon
