#include "firmware/core/availability/outage_tracker.h"

#include <algorithm>
#include <utility>

namespace sfn::availability {
namespace {

// After this long, what a site then sees is no longer why it left the air.
constexpr Ticks kCauseShowsWithin = 3s;

auto hour_of(Utc time) { return std::chrono::floor<std::chrono::hours>(time); }

void set_end(Outage& outage, Utc end) {
  outage.end = std::max(end, outage.start);
  outage.lost = outage.end - outage.start;
}

}  // namespace

void OutageTracker::count_listed(const Outage& outage) {
  const auto day = std::chrono::floor<std::chrono::days>(outage.end);
  listed_ = {day, day == listed_.first ? listed_.second + 1 : 1};
}

void OutageTracker::recall(const Outage& listed) {
  count_listed(listed);
  if (!mark_) return;
  if (const auto& sum = mark_->sum;
      sum && listed.cause == Cause::kMany && listed.start == sum->start) {
    mark_->settled.add(listed.lost - sum->lost, listed.interruptions - sum->interruptions, false);
    mark_->known_until = std::max(mark_->known_until, listed.end);
    mark_->sum.reset();
  } else if (listed.end > (mark_->open.empty() ? mark_->known_until : mark_->open.front().start)) {
    mark_->settled.add(listed);
    mark_->known_until = listed.end;
    mark_->open.clear();
    mark_->stopped = false;
  }
}

void OutageTracker::start(Cause ending) {
  if (!mark_) return;
  const auto& open = mark_->open;
  // Nobody misses a multiplex that is to be silent.
  const bool was_muted = !open.empty() && (open.back().cause == Cause::kOperator ||
                                           open.back().cause == Cause::kOrder);
  if (!std::exchange(mark_->stopped, false) && !was_muted) {
    const bool was_on_air = open.empty();
    begin(mark_->known_until, ending);
    mark_->open.back().start_is_estimate |= was_on_air;
  }
  phase_ = !open.empty() && is_planned(open.back().cause) ? Phase::kPlanned : Phase::kFault;
}

void OutageTracker::begin(Utc at, Cause cause) {
  auto& open = mark_.value().open;
  if (open.empty()) return open.push_back({mark_->known_until, mark_->known_until, 0s, cause});
  if (is_planned(open.back().cause) == is_planned(cause)) return;
  if (open.size() == kMostOpen) {
    // When in doubt, time counts as unplanned.
    if (!is_planned(cause)) open.back().cause = cause;
    return;
  }
  set_end(open.back(), at);
  open.push_back({open.back().end, open.back().end, 0s, cause, 0});
}

void OutageTracker::pass_time(Utc now) {
  mark_.value().known_until = std::max(now, mark_->open.back().start);
  set_end(mark_->open.back(), now);
}

void OutageTracker::note_off_air(Utc now, Cause first, Cause present) {
  if (!mark_) return;
  if (phase_ == Phase::kOnAir) {
    begin(now, first);
    phase_ = is_planned(first) ? Phase::kPlanned : Phase::kFault;
  }
  Outage& last = mark_->open.back();
  if (!is_planned(present) &&
      (now - last.start < kCauseShowsWithin || last.cause == Cause::kUnknown))
    last.cause = better_cause(last.cause, present);

  if (phase_ != Phase::kReturning) returning_since_ = now;
  const Utc overdue_at = returning_since_.value() + kTimeToReturn;
  Sight sight = now >= overdue_at ? Sight::kReturnOverdue : Sight::kNoPlannedReason;
  if (is_planned(present)) sight = Sight::kPlannedReason;
  phase_ = next_phase(phase_, sight);
  if (phase_ != Phase::kReturning)
    begin(sight == Sight::kReturnOverdue ? overdue_at : now, present);
  pass_time(now);
}

void OutageTracker::stop(Utc now, Cause cause) {
  if (!mark_) return;
  begin(now, cause);
  pass_time(now);
  mark_->stopped = true;
  phase_ = is_planned(cause) ? Phase::kPlanned : Phase::kFault;
}

void OutageTracker::list(const Outage& outage, std::vector<Outage>& to_list) {
  auto& sum = mark_.value().sum;
  const bool day_is_full = listed_.second >= kMostListedInADay &&
                           listed_.first == std::chrono::floor<std::chrono::days>(outage.end);
  if (sum && (hour_of(sum->start) != hour_of(outage.end) || !day_is_full)) {
    count_listed(*sum);
    to_list.push_back(*std::exchange(sum, {}));
  }
  if (!day_is_full || hour_of(outage.start) != hour_of(outage.end)) {
    count_listed(outage);
    mark_->settled.add(outage);
    return to_list.push_back(outage);
  }
  if (!sum) sum = {outage.start, outage.end, 0s, Cause::kMany, 0};
  sum->end = outage.end;
  sum->lost += outage.lost;
  sum->interruptions += outage.interruptions;
  mark_->settled.add(outage.lost, outage.interruptions, false);
}

OutageTracker::Settled OutageTracker::resume(Utc from, Utc until, Cause cause) {
  Settled settled;
  if (!mark_) {
    mark_ = {from, until};
    return settled;
  }
  if (mark_->open.empty()) begin(from, cause);
  mark_->open.back().end = from;
  for (Outage& outage : std::exchange(mark_->open, {})) {
    // A clock that was ahead may have put it in the future.
    set_end(outage, std::min(outage.end, from));
    if (outage.lost == 0s) continue;
    outage.interruptions = settled.outages.empty() ? 1 : 0;
    settled.outages.push_back(outage);
    list(outage, settled.to_list);
  }
  mark_->since = std::min(mark_->since, from);
  phase_ = Phase::kOnAir;
  extend(until);
  return settled;
}

void OutageTracker::extend(Utc until) {
  // A stall of the reports may have looked like an outage.
  mark_.value().open.clear();
  mark_->known_until = until;
  phase_ = Phase::kOnAir;
}

Totals OutageTracker::totals() const {
  if (!mark_) return {};
  Totals totals = mark_->settled;
  for (const Outage& outage : mark_->open) totals.add(outage);
  return totals;
}

}  // namespace sfn::availability
