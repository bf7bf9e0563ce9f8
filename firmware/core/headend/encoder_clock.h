#pragma once

#include <deque>

#include "firmware/core/ts/packet.h"

namespace sfn::headend {

/// An encoder's clock as a straight line over stream time.
struct ClockLine {
  Instant at;
  ts::Pcr pcr{0s};
  std::int64_t fast_ppb = 0;  ///< In parts per billion.

  Ticks gain_until(Instant time) const { return (time - at) * fast_ppb / 1'000'000'000; }
  ts::Pcr read(Instant time) const { return pcr + (time - at) + gain_until(time); }
};

/// Recovers one encoder's clock from PCRs that the network has delayed by varying amounts.
///
/// Jitter only ever delays, so the line follows the earliest arrivals. New PCRs are read off the
/// line, and it bends so slowly that they stay within 500 ns of straight (ISO/IEC
/// 13818-1, 2.4.2.2).
///
/// Jitter neither makes a PCR early nor puts it before the last, so either is a step at once. PCRs
/// that are only late are a step once they have all been about equally late for half a second.
class EncoderClock {
 public:
  /// Why the line has started afresh.
  enum class Step : std::uint8_t {
    kNone,
    kSettled,  ///< It had just been drawn through a PCR that was itself late.
    kJumped,   ///< The encoder has a new time base.
  };
  struct Reading {
    Instant smoothed;  ///< When the PCR would have arrived without jitter.
    Step step = Step::kNone;
  };

  EncoderClock(ts::Pcr first, Instant arrival) : began_(arrival) { start(first, arrival); }

  Reading take(ts::Pcr pcr, bool discontinuity, Instant arrival);
  const ClockLine& line() const { return line_; }
  Instant heard() const { return heard_; }

 private:
  /// How much the encoder had gained on stream time.
  struct Point {
    Instant at;
    Ticks gain;
  };

  /// Successive PCRs that are all later than usual.
  struct LateRun {
    Instant since;
    Ticks least;
    Ticks most;
    int count = 0;
  };

  /// The smallest step that can be told from the jitter of late.
  Ticks least_step() const;
  /// If the PCRs have stayed late, the least by which they have.
  std::optional<Ticks> lasting_delay(Ticks late, Instant arrival);
  void start(ts::Pcr pcr, Instant arrival);
  void bend(Instant now);
  void close_window(Instant now);

  Instant began_;  // This time base.
  ClockLine line_;
  Ticks gain_{};  // Of the line, at its start.
  Instant heard_;
  Instant window_;
  Ticks least_late_{};    // In this window.
  Ticks usually_late_{};  // The same in the window before.
  Ticks jitter_{};        // In this window.
  Ticks jitter_before_{};
  std::optional<LateRun> late_run_;
  ts::Pcr last_{0s};
  std::deque<Point> points_;
  std::int64_t wanted_ppb_ = 0;
};

}  // namespace sfn::headend
