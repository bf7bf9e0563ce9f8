#pragma once

#include <netinet/in.h>

#include <vector>

#include "drivers/net/port.h"
#include "platform/descriptor.h"

namespace sfn::net {

sockaddr_in to_sockaddr(const Endpoint& endpoint);

/// A port on the kernel's sockets.
class SocketPort final : public Port {
 public:
  /// Multicast is joined and sent on the interface with address `local`, or as the routes say.
  explicit SocketPort(Ipv4 local = Ipv4::kAny);

  void listen(const Subscription& subscription, Receiver receiver) override;
  std::size_t poll(Uptime now) override;
  bool send(const Endpoint& to, ts::ByteView payload) override;
  PortStatus status() const override { return status_; }

 private:
  struct Listener {
    platform::Descriptor socket;
    Ipv4 source;
    Receiver receiver;
  };

  std::size_t drain(const Listener& listener, Uptime now);

  Ipv4 local_;
  platform::Descriptor sender_;
  std::vector<Listener> listeners_;
  ts::Bytes buffers_;
  PortStatus status_;
};

}  // namespace sfn::net
