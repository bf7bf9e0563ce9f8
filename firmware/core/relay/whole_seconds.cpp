#include "firmware/core/relay/whole_seconds.h"

namespace sfn::relay {
namespace {

// An STS is rounded to 100 ns. A gateway that restarts on a new grid must not fit the old by
// chance.
constexpr Ticks kOnGridWithin = 1us;
constexpr int kMostSecondsLate = 4;

}  // namespace

Instant WholeSeconds::date(Ticks phase, Period step, std::optional<Instant> latest) const {
  if (!latest) return before((grid_ ? grid_->point : start_) + kSecond, phase);
  const Instant fresh = before(*latest, phase);
  if (!grid_ || grid_->step != step) return fresh;
  for (int late = 0; late <= kMostSecondsLate; ++late) {
    const Ticks since = fresh - late * kSecond - grid_->point;
    if (std::chrono::abs(since - step.times(step.count_in(since + kOnGridWithin))) <= kOnGridWithin)
      return fresh - late * kSecond;
  }
  return fresh;
}

}  // namespace sfn::relay
