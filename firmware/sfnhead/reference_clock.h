#pragma once

#include <optional>

#include "platform/clock.h"

namespace sfn::head {

using platform::Uptime;

/// The time that the reference tells. It follows the clock, but a step would cost every site its
/// lock, so it slews, and *holds* whole seconds by which a locked clock has jumped.
///
/// It steps only if no site can be following it: when it is not being sent, or when it has run
/// without a clock and is too far off for any site's margin.
class ReferenceClock {
 public:
  /// Within the 30 ppm that a system clock may be off (ISO/IEC 13818-1, 2.4.2.1).
  static constexpr int kSlewPpm = 20;
  /// After a start, it waits this long for a clock before it runs without one.
  static constexpr Ticks kWaitForClock = 10s;

  explicit ReferenceClock(Ticks held) : held_(held) {}

  /// `clock` is stream time by the clock, less uptime. Returns whether the reference has stepped.
  bool follow(Uptime now, Ticks clock, bool clock_valid, bool being_sent);

  /// Nothing while it waits for a clock.
  std::optional<Instant> time(Uptime now) const {
    return offset_ ? std::optional{Instant{now.time_since_epoch() + *offset_}} : std::nullopt;
  }
  /// Whole seconds by which it is ahead of the clock, and stays so.
  Ticks held() const { return held_; }
  /// What it has yet to slew: positive if it is behind.
  Ticks error() const { return error_; }

 private:
  std::optional<Uptime> started_;
  std::optional<Ticks> offset_;
  Ticks held_;
  Ticks error_{};
  bool was_valid_ = false;
  Uptime slewed_;
};

}  // namespace sfn::head
