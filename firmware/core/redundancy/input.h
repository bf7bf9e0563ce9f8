#pragma once

#include <deque>

#include "firmware/core/redundancy/input_state.h"
#include "firmware/core/redundancy/interval.h"

namespace sfn::redundancy {

/// How one input is doing.
struct InputHealth {
  InputState state = InputState::kAbsent;
  bool lately_damaged = false;
  std::optional<Ticks> delay{};  ///< From the head-end.
  std::int64_t used = 0;         ///< Intervals.
  std::int64_t damaged = 0;
};

/// What the InputSelector keeps of one input.
struct Input {
  IntervalCutter cutter;
  std::deque<Interval> queue;  ///< Closed, and not yet passed by the output.
  InputAssessment assessment;
  Uptime heard = kBeforeBoot;      ///< Its latest packet with no error flag.
  Uptime closed = kBeforeBoot;     ///< Its latest interval.
  Uptime confirmed = kBeforeBoot;  ///< The latest whose count the rate confirmed.
  Uptime damaged = kBeforeBoot;    ///< The latest that was not whole.
  InputHealth figures;             ///< Only the delay and the counts.

  InputState state() const { return assessment.state; }
  void note(InputEvent event, Uptime now) { assessment = next_assessment(assessment, event, now); }
  /// It counts as on time while the site does not know the time.
  bool on_time() const { return std::chrono::abs(figures.delay.value_or(0s)) < 1s; }
};

}  // namespace sfn::redundancy
