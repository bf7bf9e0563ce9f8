#pragma once

#include "drivers/net/headers.h"
#include "drivers/net/igmp.h"
#include "drivers/net/reassembler.h"

namespace sfn::net {

struct HostSettings {
  Interface interface{};
  std::optional<Ipv4> gateway{};
  int vlan = 0;
  int igmp_version = 3;
  bool check_udp_checksums = true;
};

Mac multicast_mac(Ipv4 group);

/// An IPv4 host on raw Ethernet frames: ARP, ping, IGMP and UDP. It does no I/O of its own.
class Host {
 public:
  /// Takes a frame's headers and payload. False if it cannot be queued.
  using Transmit = std::function<bool(ts::ByteView headers, ts::ByteView payload)>;

  Host(const HostSettings& settings, Mac mac, Transmit transmit);
  Host(const Host&) = delete;
  Host& operator=(const Host&) = delete;

  void listen(const Subscription& subscription, Port::Receiver receiver);
  /// Throws std::invalid_argument if there is no route.
  void prepare(const Endpoint& to);

  /// `stripped_vlan` is the tag that the NIC has taken off, if any.
  void receive(ts::ByteView bytes, int stripped_vlan, Uptime now);
  bool send(const Endpoint& to, ts::ByteView payload);
  /// Call every few milliseconds.
  void tick(Uptime now, bool link_up);
  /// Frames that the NIC has counted as errors, and has not passed on.
  void note_refused_frames(std::int64_t count) {
    status_.discards.add({Discard::Reason::kRefusedByNic}, count);
  }
  void leave(Uptime now) { igmp_.leave_all(now); }

  const PortStatus& status() const { return status_; }
  /// See Port::sender().
  Endpoint sender() const { return sender_; }

 private:
  struct Neighbour {
    std::optional<Mac> mac;
    Uptime asked = platform::kBeforeBoot;
    Uptime answered = platform::kBeforeBoot;
  };
  struct Listener {
    Subscription subscription;
    Port::Receiver receiver;
  };

  void take_arp(ts::ByteView arp, Uptime now);
  void take_ip(const IpPacket& packet, const Mac& from, Uptime now);
  void take_udp(const IpPacket& packet, Uptime now);
  void refuse(const Discard& discard);
  void answer_ping(const IpPacket& packet, const Mac& from, Uptime now);
  void send_arp(int operation, const Mac& to, Ipv4 target);
  /// `header` is that of the protocol above IP.
  bool send_ip(const Mac& mac, Ipv4 to, Protocol protocol, ts::ByteView header,
               ts::ByteView payload);
  std::size_t write_ethernet(std::span<std::uint8_t> bytes, const Mac& to, EtherType type) const;
  Ipv4 next_hop(Ipv4 to) const;
  bool may_answer(Uptime now);

  HostSettings settings_;
  Mac mac_;
  Transmit transmit_;
  Igmp igmp_;
  Reassembler fragments_;
  Endpoint sender_;
  std::vector<Listener> listeners_;
  std::map<Ipv4, Neighbour> neighbours_;  // Only those that prepare() named.
  std::uint16_t ip_id_ = 0;
  Uptime answers_since_ = platform::kBeforeBoot;
  int answers_ = 0;
  PortStatus status_{.link_up = false};
};

}  // namespace sfn::net
