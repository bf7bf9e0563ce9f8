#pragma once

#include <functional>

#include "drivers/net/discards.h"
#include "firmware/core/ts/bits.h"
#include "platform/clock.h"

namespace sfn::net {

using platform::Uptime;

/// A UDP payload that fits an Ethernet frame.
inline constexpr std::size_t kLargestDatagram = 1472;

struct PortStatus {
  bool link_up = true;
  std::int64_t received = 0;
  std::int64_t malformed = 0;  ///< A wrong length or checksum, or a missing fragment.
  std::int64_t sent = 0;
  std::int64_t unsent = 0;    ///< No route, no ARP answer, or a full queue.
  std::int64_t overruns = 0;  ///< Came while the queue to the packet thread was full.
  const char* trouble = "";   ///< Why the link is down, if that is known.
  Discards discards{};
};

/// UDP in and out, through DPDK or the kernel. After set-up, no call blocks.
class Port {
 public:
  using Receiver = std::function<void(ts::ByteView payload, Uptime now)>;

  virtual ~Port() = default;

  /// Set-up. Joins the group if the address is multicast.
  virtual void listen(const Subscription& subscription, Receiver receiver) = 0;
  /// Set-up. Finds the way to a destination before the first datagram needs it.
  virtual void prepare(const Endpoint& /*to*/) {}

  /// Hands a batch of what has come to the receivers. Returns how many datagrams it saw.
  virtual std::size_t poll(Uptime now) = 0;
  /// Of the datagram that a receiver is being handed, if the port knows it.
  virtual Endpoint sender() const { return {}; }
  /// Whether the port has lost datagrams for that receiver just before this one, if it knows.
  virtual bool follows_loss() const { return false; }
  /// May be held until flush(). False if it is lost here.
  virtual bool send(const Endpoint& to, ts::ByteView payload) = 0;
  virtual void flush() {}

  virtual PortStatus status() const = 0;
};

}  // namespace sfn::net
