#pragma once

#include "firmware/core/dvbt/mode.h"
#include "firmware/core/ts/addressing.h"

namespace sfn::dvbt {

/// The most that section_length, at most 182, leaves for the addressing loop.
inline constexpr std::size_t kLongestMipAddressing = 163;

/// A mega-frame initialization packet (TS 101 191, clause 6).
struct Mip {
  unsigned counter = 0;
  int pointer = 0;  ///< Packets between this one and the next mega-frame.
  bool periodic = true;
  unsigned future_use = 0;
  ts::Hectonanos sts{};  ///< When the next mega-frame starts, within its second.
  ts::Hectonanos maximum_delay{};
  Tps tps{};  ///< In force from the mega-frame after next.
  ts::Bytes addressing{};

  /// The start of the next mega-frame, in the second that puts it nearest to `near`.
  Instant next_start(Instant near) const {
    return nearest_with_phase(near, std::chrono::floor<Ticks>(sts), kSecond);
  }

  bool operator==(const Mip&) const = default;
};

/// Nothing for a damaged MIP or for a T2-MIP. A multiplexer may have moved the packet to another
/// PID without renewing its CRC, which covers the header; that is accepted.
std::optional<Mip> parse_mip(const ts::Packet& packet);

ts::Packet encode(const Mip& mip, ts::Pid pid = ts::Pid::kMip);

/// The MIP in the last slot of mega-frame `frame`, where mega-frames count from the epoch.
Mip mip_from_epoch(const Mode& mode, std::int64_t frame, ts::Hectonanos maximum_delay);

/// What every MIP of this mode must say in its addressing loop.
ts::Bytes mode_addressing(const Mode& mode);

}  // namespace sfn::dvbt
