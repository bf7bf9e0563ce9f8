#pragma once

#include "firmware/core/ts/mpe.h"

namespace sfn::engine {

/// Keeps delta_t true on one time-sliced PID as its packets are placed.
///
/// A section that has waited is that much nearer to the next burst. The next burst may wait too,
/// which is not known yet, so a receiver wakes early by that much, and never late.
class SlicePatcher {
 public:
  /// A packet's twin comes within this time, or counts as a packet of its own.
  static constexpr Ticks kDuplicateWindow = 20ms;

  struct Placing {
    Instant arrival;
    Ticks wait{};
    bool proven = true;
    bool zero = false;  ///< Signal that no burst follows.
  };

  /// Returns false if another site's packet may differ, through a section that began unproven.
  bool patch(ts::Packet& packet, const Placing& placing);

 private:
  bool patch_next(ts::Packet& packet, const Placing& placing, bool follows);
  /// Returns what lies past the end of the section in progress.
  std::span<std::uint8_t> pass(std::span<std::uint8_t> bytes);
  std::uint8_t replacement(std::size_t at) const;

  struct Patched {
    ts::Packet before;
    ts::Packet after;
    bool proven = false;
  };

  ts::Continuity continuity_;
  Patched latest_{};  // In case it comes twice.
  Placing start_;     // Of the section in progress.
  ts::Bytes original_;
  ts::Bytes patched_;
  int ahead_ = 0;  // The low four bits of its delta_t.
  std::uint32_t crc_change_ = 0;
  Instant last_ = kLongAgo;
  bool in_step_ = false;
};

/// Tells the bursts of a time-sliced PID apart, as they arrive.
class BurstWatch {
 public:
  /// If the packet starts a burst, the time that it gives to the next one.
  std::optional<ts::Centiseconds> starts_burst(const ts::Packet& packet, Instant now);

  /// The burst in progress is the last before a change.
  bool last_before_change = false;

 private:
  Instant heard_ = kLongAgo;
};

}  // namespace sfn::engine
