#pragma once

#include <optional>

#include "firmware/core/time/uptime.h"

namespace sfn::redundancy {

/// The time that a head-end's reference tells. It follows the clock, but a step would cost every
/// site its lock, so it slews, and *holds* whole seconds by which a locked clock has jumped.
///
/// It steps only if no site can be following it: when it is not being sent, or when it has run
/// without a clock and is too far off for any site's margin. It also steps from the twin's time to
/// its own clock's, since the twin's came late and would take hours to slew back.
class ReferenceClock {
 public:
  /// Within the 30 ppm that a system clock may be off (ISO/IEC 13818-1, 2.4.2.1).
  static constexpr int kSlewPpm = 20;

  /// Where its time comes from.
  enum class Source : std::uint8_t {
    kNone,   ///< It waits.
    kClock,  ///< A good one.
    kTwin,   ///< It stands by. It keeps near enough to the twin's time to be able to take over.
    kFree,   ///< It runs on by itself. If it has no time yet, it starts from the bad clock's.
  };

  explicit ReferenceClock(Ticks held) : held_(held) {}

  /// `offset` is the source's stream time, less uptime. Returns whether the reference has stepped.
  bool follow(Source source, Ticks offset, bool being_sent, Uptime now);

  /// Nothing until it has had a source.
  std::optional<Instant> time(Uptime now) const {
    return offset_ ? std::optional{Instant{now.time_since_epoch() + *offset_}} : std::nullopt;
  }
  /// It has its time from the twin, and a clock with this offset is a second or more from that. The
  /// sites follow the twin's time, so such a clock must not take over when the twin pauses.
  bool is_contradicted_by(Ticks clock) const;
  /// Whole seconds by which it is ahead of the clock, and stays so.
  Ticks held() const { return held_; }
  /// What it has yet to slew: positive if it is behind.
  Ticks error() const { return error_; }

 private:
  bool step_to(Ticks offset, Uptime now);

  Source source_ = Source::kNone;
  Source origin_ = Source::kNone;  // Of its last step.
  std::optional<Ticks> offset_;
  Ticks held_;
  Ticks error_{};
  Uptime slewed_;
};

}  // namespace sfn::redundancy
