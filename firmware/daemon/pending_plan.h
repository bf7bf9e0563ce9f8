#pragma once

#include "firmware/core/redundancy/plan_schedule.h"
#include "firmware/proto/api.pb.h"

namespace sfn::daemon {

/// The next plan of a schedule that has one, as it stands at this stream time.
proto::Status::Pending describe_pending(const redundancy::PlanSchedule& schedule, Utc time);

}  // namespace sfn::daemon
