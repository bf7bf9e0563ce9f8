#include "firmware/daemon/pending_plan.h"

#include "firmware/config/plan_change.h"
#include "firmware/daemon/event_log.h"

namespace sfn::daemon {
namespace {

proto::Status::PlanPhase phase_shown(redundancy::PlanPhase phase) {
  using enum redundancy::PlanPhase;
  switch (phase) {
    case kNoChange: break;
    case kWaiting: return proto::Status::PLAN_WAITING;
    case kAnnounced: return proto::Status::PLAN_ANNOUNCED;
    case kTakingOver:
    case kSettled: return proto::Status::PLAN_IN_FORCE;
  }
  return proto::Status::NO_PLAN_PHASE;
}

}  // namespace

proto::Status::Pending describe_pending(const redundancy::PlanSchedule& schedule, Utc time) {
  proto::Status::Pending shown;
  shown.set_plan_fingerprint(config::to_string(schedule.next));
  *shown.mutable_activation() = to_timestamp(schedule.activation);
  shown.set_seconds_left(static_cast<std::uint32_t>(
      std::clamp<std::int64_t>((schedule.activation - time) / 1s, 0, UINT32_MAX)));
  shown.set_phase(phase_shown(schedule.phase_at(time)));
  return shown;
}

}  // namespace sfn::daemon
