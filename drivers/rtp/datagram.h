#pragma once

#include <optional>

#include "drivers/net/port.h"
#include "firmware/core/ts/packet.h"

namespace sfn::rtp {

using platform::Uptime;

inline constexpr std::size_t kHeaderSize = 12;  // RFC 3550, 5.1.
inline constexpr std::size_t kPacketsPerDatagram = 7;
/// Seven packets of 204 bytes.
inline constexpr std::size_t kLargestPayload = 1428;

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
/// Writes the first kHeaderSize bytes.
void write_header(const Datagram& datagram, std::span<std::uint8_t> bytes);

/// 188 or 204 if `payload` is whole transport packets, otherwise 0.
std::size_t packet_stride(ts::ByteView payload);

}  // namespace sfn::rtp
