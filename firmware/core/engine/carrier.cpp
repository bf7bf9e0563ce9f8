#include "firmware/core/engine/carrier.h"

#include <algorithm>
#include <span>

namespace sfn::engine {
namespace {

constexpr int kIntervalsToTrust = 8;
constexpr int kIntervalsToForget = 25;
// Two PCRs, each within 500 ns (ISO/IEC 13818-1, 2.4.2.2), and rounding.
constexpr Ticks kIntervalAccuracy{30};

}  // namespace

Ticks Carrier::Interval::error_of(const Interval& other) const {
  return std::chrono::abs(other.span - span * other.packets / packets);
}

bool Carrier::Interval::agrees_with(const Interval& other) const {
  return packets > 0 && error_of(other) <= kIntervalAccuracy * (packets + other.packets) / packets;
}

std::int64_t Carrier::missing(Ticks span, std::int64_t packets) const {
  if (steady_.packets == 0) return 0;
  const std::int64_t whole = (span * steady_.packets + steady_.span / 2) / steady_.span;
  return whole > packets && steady_.agrees_with({span, whole}) ? whole - packets : 0;
}

Carrier::Count Carrier::judge(Ticks span, std::int64_t packets) {
  agreeing_ = last_.agrees_with({span, packets}) ? std::min(agreeing_ + 1, kIntervalsToTrust) : 0;
  last_ = {span, packets};
  if (agreeing_ == kIntervalsToTrust || steady_.agrees_with(last_)) {
    steady_ = last_;
    wrong_ = 0;
    return Count::kRight;
  }
  if (steady_.packets == 0) return Count::kUnknown;
  if (steady_.error_of(last_) * 2 < steady_.span / steady_.packets) return Count::kRight;
  if (++wrong_ == kIntervalsToForget) {
    steady_ = {};
    wrong_ = 0;
  }
  return Count::kWrong;
}

bool Carrier::may_hide_reference(Ticks span, bool has_errored_packets) {
  bool hidden = has_errored_packets;
  if (span_count_ > 0) {
    auto recent = spans_;
    const auto known = std::span{recent}.first(std::min(span_count_, recent.size()));
    std::ranges::sort(known);
    const Ticks shortest = known.front();
    // Earlier losses may have stretched a few of the recent spans.
    const bool regular =
        span_count_ >= recent.size() && recent[4] * 4 <= shortest * 5 &&
        std::ranges::all_of(recent, [&](Ticks other) {
          return other % shortest * 4 <= shortest || other % shortest * 4 >= shortest * 3;
        });
    hidden = (has_errored_packets || regular) && span * 2 >= shortest * 3;
  }
  spans_.at(span_count_++ % spans_.size()) = span;
  return hidden;
}

}  // namespace sfn::engine
