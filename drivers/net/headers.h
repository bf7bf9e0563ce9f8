#pragma once

#include "drivers/net/address.h"
#include "firmware/core/ts/bits.h"

// Views of Ethernet, IPv4 and UDP, each of which checks its lengths once.
namespace sfn::net {

/// From the IEEE's registry.
enum class EtherType : std::uint16_t {
  kIpv4 = 0x0800,
  kArp = 0x0806,
  kVlan = 0x8100,
  kQinQ = 0x88A8
};
/// IANA's protocol numbers.
enum class Protocol : std::uint8_t { kIcmp = 1, kIgmp = 2, kUdp = 17 };

inline constexpr std::size_t kEthernetHeaderSize = 14;
inline constexpr std::size_t kIpv4HeaderSize = 20;
inline constexpr std::size_t kUdpHeaderSize = 8;

struct EthernetFrame {
  Mac to{};
  Mac from{};
  int vlan = 0;  ///< 0 if untagged.
  EtherType type{};
  ts::ByteView payload{};
};
std::optional<EthernetFrame> parse_ethernet(ts::ByteView bytes);

struct IpPacket {
  Ipv4 from{};
  Ipv4 to{};
  Protocol protocol{};
  std::uint16_t id = 0;
  std::size_t offset = 0;  ///< Of a fragment, in bytes.
  bool more_fragments = false;
  std::size_t missing = 0;  ///< Bytes that the header counts, and the frame lacks.
  ts::ByteView header{};
  ts::ByteView payload{};

  bool is_fragment() const { return offset > 0 || more_fragments; }
};
std::optional<IpPacket> parse_ip(ts::ByteView bytes);

struct UdpDatagram {
  Endpoint from;
  Endpoint to;
  ts::ByteView whole;

  ts::ByteView payload() const { return whole.subspan(kUdpHeaderSize); }
  /// Also true if the sender gave none.
  bool checksum_right() const;
};
std::optional<UdpDatagram> parse_udp(const IpPacket& packet);

/// The Internet checksum (RFC 1071). Over bytes that include a right checksum it is 0.
std::uint16_t checksum(ts::ByteView bytes, std::uint32_t pseudo_header = 0);
std::uint16_t udp_checksum(Ipv4 from, Ipv4 to, ts::ByteView header, ts::ByteView payload);

}  // namespace sfn::net
