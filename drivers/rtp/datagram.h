#pragma once

#include <optional>

#include "drivers/net/port.h"
#include "firmware/core/ts/packet.h"

namespace sfn::rtp {

using platform::Uptime;

inline constexpr std::size_t kHeaderSize = 12;  // RFC 3550, 5.1.
inline constexpr std::size_t kPacketsPerDatagram = 7;
inline constexpr std::uint8_t kMp2t = 33;  // The payload type; RFC 3551, clause 6.
/// What fits an Ethernet frame. FEC protects none that is larger.
inline constexpr std::size_t kLargestPayload = net::kLargestDatagram - kHeaderSize;

/// The fields of RFC 3550 that a transport stream needs.
struct Datagram {
  std::uint8_t type = 0;
  std::uint16_t sequence = 0;
  std::uint32_t timestamp = 0;
  std::uint32_t ssrc = 0;
  ts::ByteView payload{};
};

/// Nothing unless the version is 2 and the lengths fit.
std::optional<Datagram> parse(ts::ByteView bytes);
/// A sender may put its reports among its RTP (RFC 5761, clause 4). They hold no input.
bool is_rtcp(ts::ByteView bytes);
/// Writes the first kHeaderSize bytes.
void write_header(const Datagram& datagram, std::span<std::uint8_t> bytes);

}  // namespace sfn::rtp
