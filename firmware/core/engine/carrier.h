#pragma once

#include <array>

#include "firmware/core/time/ticks.h"

namespace sfn::engine {

/// Learns the rhythm of a feed, to notice loss that nothing else reports: a missing null packet
/// or reference PCR leaves no gap in any counter, yet it moves every arrival time near it.
/// Its verdicts decide what counts as proven, and never a byte of that.
class Carrier {
 public:
  enum class Count : std::uint8_t { kUnknown, kRight, kWrong };

  /// Judges the number of packets between two reference PCRs.
  Count judge(Ticks span, std::int64_t packets);

  /// How many packets `span` lacks, if the rate is known and leaves no doubt of that. Otherwise 0.
  std::int64_t missing(Ticks span, std::int64_t packets) const;

  /// Whether a reference PCR may be missing inside `span`.
  bool may_hide_reference(Ticks span, bool has_errored_packets);

 private:
  struct Interval {
    Ticks span{};
    std::int64_t packets = 0;

    /// How far `other` is from this one's rate.
    Ticks error_of(const Interval& other) const;
    bool agrees_with(const Interval& other) const;
  };

  Interval steady_;
  Interval last_;
  int agreeing_ = 0;
  int wrong_ = 0;
  std::array<Ticks, 8> spans_{};
  std::size_t span_count_ = 0;
};

}  // namespace sfn::engine
