#pragma once

#include "firmware/core/ts/notice.h"

// Time-sliced multiprotocol encapsulation (EN 301 192, 7.1 and 9.10).
namespace sfn::ts {

inline constexpr TableId kMpeTable{0x3E};     // 7.1.
inline constexpr TableId kMpeFecTable{0x78};  // 9.9.
/// Where the real-time parameters are, in both kinds of section.
inline constexpr std::size_t kDeltaTOffset = 8;
inline constexpr std::size_t kMpeHeaderSize = 12;

/// The stream types of 7.2.2 and 9.6.
inline bool carries_mpe(const Component& component) {
  return component.stream_type == 0x0D || component.stream_type == 0x90;
}

inline bool is_sliced_table(std::uint8_t table) {
  return TableId{table} == kMpeTable || TableId{table} == kMpeFecTable;
}

struct RealTime {
  Centiseconds to_next_burst{};  ///< delta_t; 0 if there is none.
  bool ends_burst = false;
};

/// From the start of an MPE or MPE-FEC section.
inline std::optional<RealTime> real_time_of(ByteView section) {
  if (section.size() < kMpeHeaderSize || !is_sliced_table(section[0])) return {};
  // 9.10, table 46: 12 bits of delta_t, table_boundary, frame_boundary.
  return RealTime{Centiseconds{load16(section, kDeltaTOffset) >> 4U},
                  (section[kDeltaTOffset + 1] & 0x04U) != 0};
}

}  // namespace sfn::ts
