#pragma once

#include <netinet/in.h>

#include <memory>
#include <vector>

#include "drivers/net/port.h"
#include "platform/descriptor.h"

namespace sfn::net {

sockaddr_in to_sockaddr(const Endpoint& endpoint);
Endpoint from_sockaddr(const sockaddr_in& address);

/// A port on the kernel's sockets.
class SocketPort final : public Port {
 public:
  /// Multicast is joined and sent on the interface with address `local`, or as the routes say.
  explicit SocketPort(Ipv4 local = Ipv4::kAny);

  void listen(const Subscription& subscription, Receiver receiver) override;
  std::size_t poll(Uptime now) override;
  Endpoint sender() const override { return from_; }
  bool follows_loss() const override { return follows_loss_; }
  bool send(const Endpoint& to, ts::ByteView payload) override;
  PortStatus status() const override { return status_; }

 private:
  struct Listener {
    platform::Descriptor socket;
    Ipv4 source;
    Receiver receiver;
    std::uint32_t drops = 0;       ///< As the kernel counts them.
    std::uint32_t drops_told = 0;  ///< To the receiver.
  };
  static constexpr std::size_t kBatch = 32;
  /// The kernel joins fragments, so each has room for any datagram.
  using Buffers = std::array<std::array<std::uint8_t, 0x10000>, kBatch>;

  std::size_t drain(Listener& listener, Uptime now);

  Ipv4 local_;
  platform::Descriptor sender_;
  std::vector<Listener> listeners_;
  std::unique_ptr<Buffers> buffers_;  // Only for a port that listens.
  Endpoint from_;
  bool follows_loss_ = false;
  PortStatus status_;
};

}  // namespace sfn::net
