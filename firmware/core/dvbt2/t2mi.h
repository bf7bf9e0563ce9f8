#pragma once

#include <optional>

#include "firmware/core/dvbt2/mode.h"
#include "firmware/core/ts/psi.h"

namespace sfn::dvbt2 {

/// TS 102 773, table 1.
enum class PacketType : std::uint8_t {
  kBaseband = 0x00,
  kAuxiliary = 0x01,
  kArbitraryCells = 0x02,
  kL1Current = 0x10,
  kL1Future = 0x11,
  kBiasBalancing = 0x12,
  kTimestamp = 0x20,
  kAddressing = 0x21,
  /// DVB-SIS's framing and timing, by DVB Inspector's parser. TS 103 615 was not available.
  kSisFraming = 0xF0,
};

inline constexpr std::size_t kT2miHeaderSize = 6;  // 5.1.
inline constexpr std::size_t kT2miOverhead = kT2miHeaderSize + ts::kCrcSize;
/// frame_idx, plp_id and intl_frame_start, before a baseband frame (5.2.1).
inline constexpr std::size_t kBasebandPrefixSize = 3;
inline constexpr std::size_t kTimestampSize = 11;           // 5.2.7.0.
inline constexpr std::size_t kLongestT2miAddressing = 255;  // 5.2.8.0.

/// The size of the packet that starts with this header. payload_len is in bits, and padding
/// completes the last byte (5.1).
inline std::size_t t2mi_size(ts::ByteView header) {
  return kT2miOverhead + (std::size_t{ts::load16(header, 4)} + 7) / 8;
}

/// A view of one T2-MI packet (TS 102 773, 5.1), with all the bytes that its header announces.
struct T2miPacket {
  ts::ByteView bytes;

  PacketType type() const { return PacketType{bytes[0]}; }
  unsigned count() const { return bytes[1]; }
  unsigned superframe() const { return bytes[2] >> 4U; }
  /// 0 unless the stream is one part of a composite signal (annex H).
  unsigned stream() const { return bytes[3] & 0x07U; }
  ts::ByteView payload() const {
    return bytes.subspan(kT2miHeaderSize, bytes.size() - kT2miOverhead);
  }
  bool sound() const;
};

/// Writes the header and the CRC around a payload that is already in place.
void close_packet(std::span<std::uint8_t> packet, PacketType type, std::int64_t count,
                  std::int64_t superframe);

/// The emission time of a super-frame (5.2.7).
struct Timestamp {
  Bandwidth bandwidth{};
  std::int64_t seconds_since_2000 = 0;  ///< 0 if relative to the 1 PPS.
  std::int64_t subseconds = 0;
  int utco = 0;

  bool null() const;
  bool relative() const { return seconds_since_2000 == 0; }
  /// The subseconds, rounded down.
  Ticks phase() const;
  /// For an absolute timestamp.
  Utc utc() const;

  bool operator==(const Timestamp&) const = default;
};

ts::Bytes encode(const Timestamp& timestamp);
std::optional<Timestamp> parse_timestamp(ts::ByteView payload);
/// "+0.975271 s (relative)" or a date.
std::string to_string(const Timestamp& timestamp);

inline constexpr std::chrono::sys_days kTimestampEpoch{std::chrono::year{2000} / 1 / 1};

/// How a PMT announces T2-MI (6.1.1).
ts::Component t2mi_component(ts::Pid pid);
bool is_t2mi(const ts::Component& component);
/// Whether the PMT announces it as metadata of DVB-SIS, the Single Illumination System.
bool is_sis(const ts::Component& component);

}  // namespace sfn::dvbt2
