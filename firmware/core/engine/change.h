#pragma once

#include "firmware/core/engine/select.h"

// The rules of a change from one plan to the next. Both have the same list of feeds.
namespace sfn::engine {

/// Frames that start from here on are the new plan's. An STS may round a start down.
inline Instant threshold(const Activation& activation) { return activation.time - 50us; }

/// Whether the slots run on, so that one queue can serve both plans.
bool keeps_grid(const Plan& plan, const Plan& next);

/// The first frame boundary at or after `time`, where the plan alone decides that. With
/// `for_l1`, that of a super-frame, since L1 may change only there.
std::optional<Instant> planned_boundary(const Plan& plan, Instant time, bool for_l1);

/// Frames that start at or after this are the next plan's.
Instant change_boundary(const Plan& plan, const Plan& next);

/// When the new grid may start, if the grid changes. All of the old one has gone out by then.
Instant new_grid_start(const Plan& plan, const Plan& next);

/// A little before the first byte that `next` changes or adds, announcements included.
Instant first_difference(const Plan& next);

/// From here on the output owes nothing to the plan before, so a site need not know that one.
Instant settled(const Plan& plan);

/// Without the time.
ts::ChangeNotice nit_notice(const Plan& plan, const Plan& next);

/// For a service of `plan`, without the times.
ts::HandoverNotice handover_for(ServiceIndex service, const Plan& plan, const Selection& selection,
                                const Plan& next, const Selection& next_selection);

}  // namespace sfn::engine
