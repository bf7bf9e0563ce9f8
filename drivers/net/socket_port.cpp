#include "drivers/net/socket_port.h"

#include <sys/socket.h>

#include <cstring>
#include <utility>

namespace sfn::net {
namespace {

// A third of a second at 200 Mbit/s.
constexpr int kSocketBuffer = 8 << 20;
constexpr int kMulticastTtl = 16;

platform::Descriptor udp_socket() {
  platform::Descriptor socket{::socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
  if (!socket) platform::throw_errno("cannot open a UDP socket");
  return socket;
}

template <class Value>
bool set_option(const platform::Descriptor& socket, int level, int name, const Value& value) {
  return setsockopt(socket.get(), level, name, &value, sizeof value) == 0;
}

in_addr to_in_addr(Ipv4 address) { return {htonl(bits(address))}; }

bool join(const platform::Descriptor& socket, const Subscription& subscription, Ipv4 local) {
  const in_addr group = to_in_addr(subscription.to.address);
  if (subscription.source == Ipv4::kAny) {
    return set_option(socket, IPPROTO_IP, IP_ADD_MEMBERSHIP, ip_mreq{group, to_in_addr(local)});
  }
  return set_option(socket, IPPROTO_IP, IP_ADD_SOURCE_MEMBERSHIP,
                    ip_mreq_source{group, to_in_addr(local), to_in_addr(subscription.source)});
}

}  // namespace

sockaddr_in to_sockaddr(const Endpoint& endpoint) {
  return {AF_INET, htons(endpoint.port), to_in_addr(endpoint.address), {}};
}

Endpoint from_sockaddr(const sockaddr_in& address) {
  return {Ipv4{ntohl(address.sin_addr.s_addr)}, ntohs(address.sin_port)};
}

SocketPort::SocketPort(Ipv4 local) : local_(local), sender_(udp_socket()) {
  set_option(sender_, IPPROTO_IP, IP_MULTICAST_TTL, kMulticastTtl);
  if (!set_option(sender_, SOL_SOCKET, SO_SNDBUFFORCE, kSocketBuffer)) {
    set_option(sender_, SOL_SOCKET, SO_SNDBUF, kSocketBuffer);
  }
  if (local != Ipv4::kAny && !set_option(sender_, IPPROTO_IP, IP_MULTICAST_IF, to_in_addr(local))) {
    platform::throw_errno("cannot use the interface with address " + to_string(local));
  }
}

void SocketPort::listen(const Subscription& subscription, Receiver receiver) {
  auto socket = udp_socket();
  const bool multicast = is_multicast(subscription.to.address);
  if (multicast) {
    set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
    set_option(socket, IPPROTO_IP, IP_MULTICAST_ALL, 0);
  }
  // Without CAP_NET_ADMIN the kernel caps the buffer at net.core.rmem_max.
  if (!set_option(socket, SOL_SOCKET, SO_RCVBUFFORCE, kSocketBuffer)) {
    set_option(socket, SOL_SOCKET, SO_RCVBUF, kSocketBuffer);
  }
  set_option(socket, SOL_SOCKET, SO_RXQ_OVFL, 1);
  if (!buffers_) buffers_ = std::make_unique_for_overwrite<Buffers>();
  const sockaddr_in address = to_sockaddr(subscription.to);
  if (bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    platform::throw_errno("cannot listen on " + to_string(subscription.to));
  }
  if (multicast && !join(socket, subscription, local_)) {
    platform::throw_errno("cannot join " + to_string(subscription.to.address));
  }
  listeners_.push_back({std::move(socket), subscription.source, std::move(receiver)});
}

std::size_t SocketPort::drain(Listener& listener, Uptime now) {
  struct alignas(cmsghdr) Control {
    std::array<std::uint8_t, CMSG_SPACE(sizeof(std::uint32_t))> bytes;
  };
  std::array<mmsghdr, kBatch> messages{};
  std::array<iovec, kBatch> vectors{};
  std::array<sockaddr_in, kBatch> senders{};
  std::array<Control, kBatch> controls{};
  for (std::size_t i = 0; i < kBatch; ++i) {
    vectors[i] = {(*buffers_)[i].data(), (*buffers_)[i].size()};
    messages[i].msg_hdr.msg_iov = &vectors[i];
    messages[i].msg_hdr.msg_iovlen = 1;
    messages[i].msg_hdr.msg_name = &senders[i];
    messages[i].msg_hdr.msg_namelen = sizeof(sockaddr_in);
    messages[i].msg_hdr.msg_control = &controls[i];
    messages[i].msg_hdr.msg_controllen = sizeof(Control);
  }
  const auto count = static_cast<std::size_t>(
      std::max(0, recvmmsg(listener.socket.get(), messages.data(), kBatch, 0, nullptr)));
  for (std::size_t i = 0; i < count; ++i) {
    // SO_RXQ_OVFL, in socket(7): how many the socket has dropped since it was made.
    if (const cmsghdr* control = CMSG_FIRSTHDR(&messages[i].msg_hdr)) {
      std::uint32_t drops = 0;
      std::memcpy(&drops, CMSG_DATA(control), sizeof drops);
      status_.overruns += drops - std::exchange(listener.drops, drops);
    }
    from_ = from_sockaddr(senders[i]);
    if (listener.source == Ipv4::kAny || listener.source == from_.address) {
      ++status_.received;
      follows_loss_ = std::exchange(listener.drops_told, listener.drops) != listener.drops;
      listener.receiver({(*buffers_)[i].data(), messages[i].msg_len}, now);
    } else {
      status_.discards.add({Discard::Reason::kWrongSource, messages[i].msg_len, from_});
    }
  }
  return count;
}

std::size_t SocketPort::poll(Uptime now) {
  std::size_t count = 0;
  for (auto& listener : listeners_) count += drain(listener, now);
  return count;
}

bool SocketPort::send(const Endpoint& to, ts::ByteView payload) {
  const sockaddr_in address = to_sockaddr(to);
  const bool sent = sendto(sender_.get(), payload.data(), payload.size(), 0,
                           reinterpret_cast<const sockaddr*>(&address), sizeof address) >= 0;
  ++(sent ? status_.sent : status_.unsent);
  return sent;
}

}  // namespace sfn::net
