#pragma once

#include "firmware/core/time/ticks.h"

namespace sfn::daemon {

/// TAI - UTC since 2017. Stream time is TAI less this, so it runs on through a leap second.
inline constexpr std::chrono::seconds kFirstTaiMinusUtc = 37s;

/// Learns TAI - UTC: from what the kernel or GPS reports, and from a step of the system clock at
/// the moment of a leap second. A report never lowers it, since a receiver that has just started
/// reports the value that it was built with.
class LeapCount {
 public:
  /// A receiver that was not told of a leap second may take this long to step.
  static constexpr Ticks kWindow = 1h;

  explicit LeapCount(std::chrono::seconds known) : settled_(known) {}

  /// `step` is the whole seconds by which the system clock has just moved.
  void update(Utc system, Ticks step, std::chrono::seconds reported);

  std::chrono::seconds tai_minus_utc() const { return settled_ + fresh(); }
  /// The leap second of the last hour: 1 s, -1 s or none.
  std::chrono::seconds fresh() const { return stepped_ != 0s ? stepped_ : reported_; }

 private:
  std::chrono::seconds settled_;
  // The step and the report are one leap second, whichever comes first.
  std::chrono::seconds stepped_{};
  std::chrono::seconds reported_{};
};

}  // namespace sfn::daemon
