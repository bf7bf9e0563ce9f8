#include "drivers/net/headers.h"

#include <arpa/inet.h>

#include <algorithm>
#include <cstring>

namespace sfn::net {

// IEEE 802.3: destination, source, type. An IEEE 802.1Q tag ends in a 12-bit VLAN id.
std::optional<EthernetFrame> parse_ethernet(ts::ByteView bytes) {
  if (bytes.size() < kEthernetHeaderSize) return {};
  EthernetFrame frame{.type = EtherType{ts::load16(bytes, 12)},
                      .payload = bytes.subspan(kEthernetHeaderSize)};
  std::ranges::copy(bytes.first(6), frame.to.begin());
  std::ranges::copy(bytes.subspan(6, 6), frame.from.begin());
  while (frame.type == EtherType::kVlan || frame.type == EtherType::kQinQ) {
    if (frame.payload.size() < 4) return {};
    frame.vlan = ts::load16(frame.payload, 0) & 0xFFF;
    frame.type = EtherType{ts::load16(frame.payload, 2)};
    frame.payload = frame.payload.subspan(4);
  }
  return frame;
}

// RFC 791, 3.1.
std::optional<IpPacket> parse_ip(ts::ByteView bytes) {
  if (bytes.size() < kIpv4HeaderSize || bytes[0] >> 4U != 4) return {};
  const std::size_t header_size = std::size_t{4} * (bytes[0] & 0xFU);
  const std::size_t size = ts::load16(bytes, 2);
  const std::size_t present = std::min(size, bytes.size());
  if (header_size < kIpv4HeaderSize || present < header_size) return {};
  return IpPacket{.from = Ipv4{ts::load32(bytes, 12)},
                  .to = Ipv4{ts::load32(bytes, 16)},
                  .protocol = Protocol{bytes[9]},
                  .id = ts::load16(bytes, 4),
                  .offset = std::size_t{8} * (ts::load16(bytes, 6) & 0x1FFFU),
                  .more_fragments = (bytes[6] & 0x20U) != 0,
                  .missing = size - present,
                  .header = bytes.first(header_size),
                  .payload = bytes.subspan(header_size, present - header_size)};
}

// RFC 768: source port, destination port, length, checksum.
std::optional<UdpDatagram> parse_udp(const IpPacket& packet) {
  const auto bytes = packet.payload;
  if (packet.protocol != Protocol::kUdp || packet.is_fragment() || bytes.size() < kUdpHeaderSize) {
    return {};
  }
  const std::size_t size = ts::load16(bytes, 4);
  if (size < kUdpHeaderSize || size > bytes.size()) return {};
  return UdpDatagram{.from = {packet.from, ts::load16(bytes, 0)},
                     .to = {packet.to, ts::load16(bytes, 2)},
                     .whole = bytes.first(size)};
}

bool UdpDatagram::checksum_right() const {
  return ts::load16(whole, 6) == 0 ||
         udp_checksum(from.address, to.address, whole.first(kUdpHeaderSize), payload()) == 0;
}

std::uint16_t checksum(ts::ByteView bytes, std::uint32_t pseudo_header) {
  // The sum is the same in either byte order, so it runs in the machine's.
  std::uint64_t sum = htonl(pseudo_header);
  for (; bytes.size() >= 8; bytes = bytes.subspan(8)) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes.data(), 8);
    sum += (word & UINT32_MAX) + (word >> 32U);
  }
  std::array<std::uint32_t, 2> tail{};
  if (!bytes.empty()) std::memcpy(tail.data(), bytes.data(), bytes.size());
  sum += std::uint64_t{tail[0]} + tail[1];
  while (sum > UINT16_MAX) sum = (sum & UINT16_MAX) + (sum >> 16U);
  return ntohs(static_cast<std::uint16_t>(~sum));
}

// The pseudo header is that of RFC 768.
std::uint16_t udp_checksum(Ipv4 from, Ipv4 to, ts::ByteView header, ts::ByteView payload) {
  const auto halves = [](Ipv4 address) {
    return (bits(address) >> 16U) + (bits(address) & 0xFFFFU);
  };
  const std::uint32_t pseudo_header = halves(from) + halves(to) +
                                      static_cast<std::uint32_t>(Protocol::kUdp) +
                                      static_cast<std::uint32_t>(header.size() + payload.size());
  return checksum(payload, static_cast<std::uint16_t>(~checksum(header, pseudo_header)));
}

}  // namespace sfn::net
