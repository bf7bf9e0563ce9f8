#include "firmware/core/redundancy/plan_schedule.h"

namespace sfn::redundancy {

using channel::PlanId;

PlanPhase PlanSchedule::phase_at(Utc time) const {
  if (next == PlanId::kNone) return PlanPhase::kNoChange;
  if (time >= settled) return PlanPhase::kSettled;
  if (time >= activation) return PlanPhase::kTakingOver;
  return time >= differs_from ? PlanPhase::kAnnounced : PlanPhase::kWaiting;
}

std::optional<Utc> TimeEvidence::agreed() const {
  if (!clock || !feed || std::chrono::abs(*clock - *feed) > kLargestDifference) return {};
  return std::min(*clock, *feed);
}

bool may_retire(const PlanSchedule& schedule, const TimeEvidence& time) {
  const auto agreed = time.agreed();
  return agreed && schedule.phase_at(*agreed) == PlanPhase::kSettled;
}

std::optional<Utc> agrees_until(const PlanSchedule& running, const PlanSchedule& wanted) {
  const bool retired = running.next != PlanId::kNone && running.next == wanted.current;
  const PlanSchedule own = retired ? PlanSchedule{running.next} : running;
  if (own.current != wanted.current) return {};
  Utc until = channel::kEndOfTime;
  for (const PlanSchedule& one : {own, wanted}) {
    if (own.next != wanted.next && one.next != PlanId::kNone)
      until = std::min(until, one.differs_from);
  }
  return until;
}

}  // namespace sfn::redundancy
