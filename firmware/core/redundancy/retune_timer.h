#pragma once

#include "firmware/core/time/uptime.h"

namespace sfn::redundancy {

enum class CarrierState : std::uint8_t {
  kUnlocked,
  /// A switch that has missed a command leaves the tuner locked to another carrier.
  kWithoutReference,
  kGood,
};

/// Decides when a tuner is tuned again.
class RetuneTimer {
 public:
  /// A DiSEqC command gets no answer, and may have met another tuner's on the cable.
  static constexpr Ticks kShortestWait = 5s;
  /// In a fade the tuner searches by itself. This is for a switch that has lost its power.
  static constexpr Ticks kLongestWait = 60s;

  explicit RetuneTimer(Uptime tuned) : since_(tuned) {}

  /// Returns whether to tune now, and takes it that the caller then does.
  bool due(CarrierState state, Uptime now);
  /// For a caller that has taken some time over it.
  void tuned(Uptime now) { since_ = now; }

 private:
  Uptime since_;  ///< It was tuned, or the carrier was good.
  Uptime unlocked_ = kBeforeBoot;
  bool was_good_ = false;
  /// It doubles, since the carrier may be right and the head-end off, and tuning breaks the stream.
  Ticks reference_wait_ = kShortestWait;
};

}  // namespace sfn::redundancy
