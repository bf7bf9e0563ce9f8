#include "firmware/core/maintenance/change_trial.h"

namespace sfn::maintenance {
namespace {

using enum TrialState;

TrialState after_settled(const TrialEvidence& now, const TrialLimits& limits) {
  if (now.held) return kSettled;
  const bool is_heard = now.works_for >= TrialLimits::kSettle;
  if (now.candidate == Candidate::kUntried ||
      (now.candidate == Candidate::kUndecided && is_heard)) {
    // A site that is just starting, or coming out of a fade, does not yet know what works without
    // the change.
    const Ticks steady_for = now.works_for > 0s ? now.works_for : now.in_state;
    return now.all_on_air || steady_for >= limits.deadline ? kTrying : kSettled;
  }
  // Every site sees a fault of the uplink, so most of their time belongs to their own carrier.
  const Ticks rest = now.on_air ? TrialLimits::kRestOnAir : limits.deadline;
  if (now.in_state < rest || now.works_for > 0s) return kSettled;
  const bool is_lost = !now.on_air && now.unheard_for >= limits.home_after;
  const bool may_try =
      now.candidate == Candidate::kUndecided || (is_lost && now.candidate == Candidate::kUndone);
  if (is_lost && now.has_home && !(may_try && now.home_was_last)) return kAtHome;
  return may_try ? kTrying : kSettled;
}

TrialState after_home(const TrialEvidence& now) {
  if (now.held || now.cannot_start) return kSettled;
  if (now.candidate == Candidate::kUntried) return kTrying;
  const Ticks stay = now.catching_up ? TrialLimits::kLongestStay : TrialLimits::kShortestStay;
  return now.in_state < stay ? kAtHome : kSettled;
}

}  // namespace

TrialStep next_trial_step(TrialState state, const TrialEvidence& now, const TrialLimits& limits) {
  const bool works = now.works_for >= TrialLimits::kSettle;
  const bool is_over = now.in_state >= limits.deadline || now.cannot_start;
  switch (state) {
    case kSettled: return {after_settled(now, limits)};
    case kAtHome: return {after_home(now)};
    case kTrying:
      if (works) return {kSettled, TrialResult::kKept};
      return {is_over ? kChecking : kTrying};
    case kChecking:
      if (works && now.heard_before) return {kSettled, TrialResult::kUndone};
      return works || is_over ? TrialStep{kSettled, TrialResult::kUndecided} : TrialStep{kChecking};
  }
  return {state};
}

}  // namespace sfn::maintenance
