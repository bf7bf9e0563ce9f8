#pragma once

#include <optional>

#include "firmware/core/time/period.h"

namespace sfn::relay {

/// Gives a whole second to a time that the stream states only within the second, as a MIP or a
/// relative timestamp does.
///
/// A frame cannot come before its gateway has made it. So for each frame there is a `latest` time
/// that it can have, and the frame is taken to be less than a second before that. A stream that is
/// a whole second late looks like one that is on time, and no modulator can tell them apart either.
///
/// But a link that becomes slow does not move the frames. So the grid of the frames is remembered,
/// also through an outage, and a frame that fits the grid only in an earlier second is late.
class WholeSeconds {
 public:
  /// A frame that is this much after its `latest` time has been given a wrong second.
  static constexpr Ticks kHysteresis = 50ms;

  /// For a frame that is found afresh. `step` is the distance between two points of the grid.
  /// Without `latest`, as in a file, the frame is taken to follow those before.
  Instant date(Ticks phase, Period step, std::optional<Instant> latest) const;
  /// A frame has confirmed this grid.
  void remember(Instant point, Period step) { grid_ = Grid{point, step}; }
  /// All times are now counted from an epoch that is so much later.
  void move_epoch(Ticks later) {
    if (grid_) grid_->point -= later;
  }
  void forget() { grid_.reset(); }
  /// Where a file starts.
  void start_near(Instant date) { start_ = date; }

  /// The last instant with this phase that is not after `latest`.
  static Instant before(Instant latest, Ticks phase) {
    return latest - floor_mod(latest.time_since_epoch() - phase, kSecond);
  }

 private:
  struct Grid {
    Instant point;
    Period step;
  };

  std::optional<Grid> grid_;
  Instant start_{kSecond};
};

}  // namespace sfn::relay
