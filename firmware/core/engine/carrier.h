#pragma once

#include <array>

#include "firmware/core/time/ticks.h"

namespace sfn::engine {

/// Learns the rhythm of a feed, to notice loss that nothing else reports: a missing null packet
/// or reference PCR leaves no gap in any counter, yet it moves every arrival time near it.
/// Its verdicts decide what counts as proven, never a byte.
class Carrier {
 public:
  enum class Count : std::uint8_t { kUnknown, kRight, kWrong };

  /// Judges the number of packets between two reference PCRs.
  Count judge(Ticks span, std::int64_t packets);

  /// Whether a reference PCR may be missing inside `span`.
  bool may_hide_reference(Ticks span, bool has_errored_packets);

 private:
  struct Interval {
    Ticks span{};
    std::int64_t packets = 0;
  };

  Interval steady_;
  Interval last_;
  int agreeing_ = 0;
  int wrong_ = 0;
  std::array<Ticks, 8> spans_{};
  std::size_t span_count_ = 0;
};

}  // namespace sfn::engine
