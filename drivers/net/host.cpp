#include "drivers/net/host.h"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace sfn::net {
namespace {

// Parity must come from the same port as its media (SMPTE 2022-1, 9).
constexpr std::uint16_t kSourcePort = 49152;
constexpr Mac kBroadcast{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF};
constexpr Ipv4 kAllHosts{0xE0000001};
// RFC 826. kArpForIpv4 is the hardware and protocol types, then their address lengths.
constexpr int kArpRequest = 1;
constexpr int kArpReply = 2;
constexpr std::size_t kArpSize = 28;
constexpr std::array<std::uint8_t, 6> kArpForIpv4{0, 1, 8, 0, 6, 4};
constexpr std::uint8_t kEchoRequest = 8;            // RFC 792.
constexpr std::uint32_t kRouterAlert = 0x94040000;  // RFC 2113, 2.1.
constexpr std::size_t kLongestHeaders = 64;

constexpr Ticks kArpRetry = 200ms;
// Short, so that a replaced modulator is found again without an operator.
constexpr Ticks kArpRefresh = 5s;
constexpr Ticks kArpLifetime = 3 * kArpRefresh;
// So that a flood of pings or ARP requests cannot crowd out the stream.
constexpr int kMostAnswersPerSecond = 200;

}  // namespace

// RFC 1112, 6.4.
Mac multicast_mac(Ipv4 group) {
  Mac mac{0x01, 0x00};
  ts::store32(mac, 2, 0x5E000000U | (bits(group) & 0x7FFFFFU));
  return mac;
}

Host::Host(const HostSettings& settings, Mac mac, Transmit transmit)
    : settings_(settings),
      mac_(mac),
      transmit_(std::move(transmit)),
      igmp_(settings.igmp_version, bits(settings.interface.address),
            [this](Ipv4 to, ts::ByteView message) {
              send_ip(multicast_mac(to), to, Protocol::kIgmp, {}, message);
            }),
      fragments_([this](Ipv4 /*to*/, const Discard& discard) { refuse(discard); }) {}

void Host::listen(const Subscription& subscription, Port::Receiver receiver) {
  const Ipv4 address = subscription.to.address;
  if (is_multicast(address)) {
    igmp_.join(address, subscription.source);
  } else if (address != Ipv4::kAny && address != settings_.interface.address) {
    throw std::invalid_argument{"cannot listen on " + to_string(address) +
                                ": the port's address is " +
                                to_string(settings_.interface.address)};
  }
  listeners_.push_back({subscription, std::move(receiver)});
}

Ipv4 Host::next_hop(Ipv4 to) const {
  return settings_.interface.on_link(to) ? to : settings_.gateway.value_or(Ipv4::kAny);
}

void Host::prepare(const Endpoint& to) {
  if (is_multicast(to.address)) return;
  if (next_hop(to.address) == Ipv4::kAny) {
    throw std::invalid_argument{to_string(to.address) +
                                " is not on the port's network, and the port has no gateway"};
  }
  neighbours_[next_hop(to.address)];
}

void Host::receive(ts::ByteView bytes, int stripped_vlan, Uptime now) {
  const auto frame = parse_ethernet(bytes);
  if (!frame || (frame->vlan != 0 ? frame->vlan : stripped_vlan) != settings_.vlan) return;
  if (frame->to != mac_ && (frame->to[0] & 1U) == 0) return;
  if (frame->type == EtherType::kArp) take_arp(frame->payload, now);
  if (frame->type != EtherType::kIpv4) return;
  const auto packet = parse_ip(frame->payload);
  if (!packet || checksum(packet->header) != 0) {
    ++status_.malformed;
  } else if (packet->to == settings_.interface.address || packet->to == kAllHosts ||
             igmp_.has(packet->to)) {
    take_ip(*packet, frame->from, now);
  }
}

void Host::refuse(const Discard& discard) {
  ++status_.malformed;
  status_.discards.add(discard);
}

void Host::take_ip(const IpPacket& packet, const Mac& from, Uptime now) {
  if (packet.protocol == Protocol::kUdp) {
    if (packet.missing > 0) {
      refuse({Discard::Reason::kCutShort, packet.payload.size() + packet.missing, {packet.from}});
    } else if (const auto whole = packet.is_fragment() ? fragments_.take(packet, now) : packet) {
      take_udp(*whole, now);
    }
  } else if (packet.protocol != Protocol::kIgmp && packet.protocol != Protocol::kIcmp) {
    return;
  } else if (packet.is_fragment() || packet.missing > 0 || checksum(packet.payload) != 0) {
    ++status_.malformed;
  } else if (packet.protocol == Protocol::kIgmp) {
    igmp_.take(packet.payload, now);
  } else {
    answer_ping(packet, from, now);
  }
}

void Host::take_udp(const IpPacket& packet, Uptime now) {
  const auto datagram = parse_udp(packet);
  if (!datagram) return refuse({Discard::Reason::kCutShort, packet.payload.size(), {packet.from}});
  const ts::ByteView payload = datagram->payload();
  sender_ = datagram->from;
  if (settings_.check_udp_checksums && !datagram->checksum_right())
    return refuse({Discard::Reason::kWrongChecksum, payload.size(), sender_});
  const bool multicast = is_multicast(packet.to);
  bool addressed = false;
  bool taken = false;
  for (const auto& [wanted, receiver] : listeners_) {
    if (wanted.to.port != datagram->to.port ||
        (wanted.to.address != packet.to && (multicast || wanted.to.address != Ipv4::kAny))) {
      continue;
    }
    addressed = true;
    if (wanted.source != Ipv4::kAny && wanted.source != packet.from) continue;
    taken = true;
    ++status_.received;
    if (multicast && packet.to != kAllHosts) igmp_.heard(packet.to, now);
    receiver(payload, now);
  }
  // A group's other sources are other streams (RFC 4607, clause 1).
  if (addressed && !taken && !multicast)
    status_.discards.add({Discard::Reason::kWrongSource, payload.size(), sender_});
}

bool Host::may_answer(Uptime now) {
  if (now - answers_since_ >= 1s) {
    answers_since_ = now;
    answers_ = 0;
  }
  return ++answers_ <= kMostAnswersPerSecond;
}

void Host::answer_ping(const IpPacket& packet, const Mac& from, Uptime now) {
  const auto request = packet.payload;
  if (request.size() < 8 || request.size() > kLargestDatagram + kUdpHeaderSize ||
      request[0] != kEchoRequest || packet.to != settings_.interface.address || !may_answer(now)) {
    return;
  }
  // RFC 792, echo reply: type 0, code 0, checksum, then the rest of the request.
  std::array<std::uint8_t, 4> header{};
  ts::store16(header, 2, checksum(request.subspan(4)));
  send_ip(from, packet.from, Protocol::kIcmp, header, request.subspan(4));
}

// RFC 826: the operation is at 6, the sender's addresses at 8 and 14, the target's at 18 and 24.
void Host::take_arp(ts::ByteView arp, Uptime now) {
  if (arp.size() < kArpSize || !std::ranges::equal(arp.first(6), kArpForIpv4)) return;
  Mac sender_mac{};
  std::ranges::copy(arp.subspan(8, 6), sender_mac.begin());
  const Ipv4 sender{ts::load32(arp, 14)};
  if (const auto known = neighbours_.find(sender); known != neighbours_.end()) {
    known->second.mac = sender_mac;
    known->second.answered = now;
  }
  if (ts::load16(arp, 6) == kArpRequest &&
      Ipv4{ts::load32(arp, 24)} == settings_.interface.address && sender_mac != mac_ &&
      may_answer(now)) {
    send_arp(kArpReply, sender_mac, sender);
  }
}

// IEEE 802.3, with an IEEE 802.1Q tag on a VLAN.
std::size_t Host::write_ethernet(std::span<std::uint8_t> bytes, const Mac& to,
                                 EtherType type) const {
  std::ranges::copy(mac_, std::ranges::copy(to, bytes.begin()).out);
  std::size_t at = 12;
  if (settings_.vlan != 0) {
    ts::store16(bytes, at, static_cast<std::size_t>(EtherType::kVlan));
    ts::store16(bytes, at + 2, static_cast<std::size_t>(settings_.vlan));
    at += 4;
  }
  ts::store16(bytes, at, static_cast<std::size_t>(type));
  return at + 2;
}

// RFC 826, as in take_arp().
void Host::send_arp(int operation, const Mac& to, Ipv4 target) {
  std::array<std::uint8_t, kLongestHeaders> bytes{};
  const auto arp = std::span{bytes}.subspan(write_ethernet(bytes, to, EtherType::kArp));
  std::ranges::copy(kArpForIpv4, arp.begin());
  ts::store16(arp, 6, static_cast<std::size_t>(operation));
  std::ranges::copy(mac_, arp.begin() + 8);
  ts::store32(arp, 14, bits(settings_.interface.address));
  if (operation == kArpReply) std::ranges::copy(to, arp.begin() + 18);
  ts::store32(arp, 24, bits(target));
  transmit_(bytes, {});
}

// RFC 791, 3.1. IGMP has a TTL of 1, control precedence and Router Alert (RFC 3376, clause 4).
bool Host::send_ip(const Mac& mac, Ipv4 to, Protocol protocol, ts::ByteView header,
                   ts::ByteView payload) {
  std::array<std::uint8_t, kLongestHeaders> bytes{};
  const std::size_t start = write_ethernet(bytes, mac, EtherType::kIpv4);
  const bool igmp = protocol == Protocol::kIgmp;
  const auto ip = std::span{bytes}.subspan(start, kIpv4HeaderSize + (igmp ? 4 : 0));
  ip[0] = static_cast<std::uint8_t>(0x40U | ip.size() / 4);
  ip[1] = igmp ? 0xC0 : 0x00;
  ts::store16(ip, 2, ip.size() + header.size() + payload.size());
  ts::store16(ip, 4, ip_id_++);
  ts::store16(ip, 6, 0x4000);  // Do not fragment.
  ip[8] = igmp ? 1 : 64;
  ip[9] = static_cast<std::uint8_t>(protocol);
  ts::store32(ip, 12, bits(settings_.interface.address));
  ts::store32(ip, 16, bits(to));
  if (igmp) ts::store32(ip, 20, kRouterAlert);
  ts::store16(ip, 10, checksum(ip));
  std::ranges::copy(header, ip.end());
  return status_.link_up &&
         transmit_(std::span{bytes}.first(start + ip.size() + header.size()), payload);
}

bool Host::send(const Endpoint& to, ts::ByteView payload) {
  std::optional mac = multicast_mac(to.address);
  if (!is_multicast(to.address)) {
    const auto neighbour = neighbours_.find(next_hop(to.address));
    mac = neighbour != neighbours_.end() ? neighbour->second.mac : std::nullopt;
  }
  // RFC 768. A checksum of 0 means none, so a sum of 0 goes as all ones.
  std::array<std::uint8_t, kUdpHeaderSize> header{};
  ts::store16(header, 0, kSourcePort);
  ts::store16(header, 2, to.port);
  ts::store16(header, 4, header.size() + payload.size());
  const std::uint16_t sum = udp_checksum(settings_.interface.address, to.address, header, payload);
  ts::store16(header, 6, sum == 0 ? 0xFFFF : sum);
  const bool sent = mac && send_ip(*mac, to.address, Protocol::kUdp, header, payload);
  ++(sent ? status_.sent : status_.unsent);
  return sent;
}

void Host::tick(Uptime now, bool link_up) {
  const bool was_up = std::exchange(status_.link_up, link_up);
  fragments_.expire(now);
  if (!link_up) return;
  if (!was_up) {
    send_arp(kArpRequest, kBroadcast, settings_.interface.address);
    igmp_.announce(now);
  }
  igmp_.tick(now);
  for (auto& [address, neighbour] : neighbours_) {
    // RFC 1122, 2.3.2.1. A modulator that has gone then raises an alarm.
    if (was_up && now - neighbour.answered > kArpLifetime) neighbour.mac.reset();
    if ((was_up && now - neighbour.answered < kArpRefresh) || now - neighbour.asked < kArpRetry)
      continue;
    neighbour.asked = now;
    send_arp(kArpRequest, kBroadcast, address);
  }
}

}  // namespace sfn::net
