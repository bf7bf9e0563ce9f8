#pragma once

#include "firmware/core/channel/payloads.h"

// Stream time alone says which plan is in force. If the time jumps ahead and returns, so does the
// plan, and so the plan before is kept until a clock and the feed agree that it is over.
namespace sfn::redundancy {

enum class PlanPhase : std::uint8_t {
  kNoChange,   ///< No plan is scheduled.
  kWaiting,    ///< The next plan changes no byte yet.
  kAnnounced,  ///< It does, though the current one is still in force.
  kTakingOver,
  kSettled,  ///< The output owes nothing more to the plan before.
};

/// A plan, and the one that follows it. Times are stream time, as dates.
struct PlanSchedule {
  channel::PlanId current{};
  channel::PlanId next{};
  Utc differs_from{};  ///< See engine::first_difference().
  Utc activation{};
  Utc settled{};

  PlanPhase phase_at(Utc time) const;
  channel::PlanId in_force_at(Utc time) const {
    return phase_at(time) >= PlanPhase::kTakingOver ? next : current;
  }
};

/// What a box knows of the time.
struct TimeEvidence {
  /// A clock and a feed that differ by more have different dates.
  static constexpr Ticks kLargestDifference = 60s;

  std::optional<Utc> clock{};  ///< Nothing unless it is locked, or in holdover.
  std::optional<Utc> feed{};   ///< Its latest reference PCR.

  /// The earlier of the two, if they agree.
  std::optional<Utc> agreed() const;
};

/// Whether the current plan may be dropped for good.
bool may_retire(const PlanSchedule& schedule, const TimeEvidence& time);

/// Until when an engine that has the `running` plans makes the bytes of the `wanted` ones:
/// channel::kEndOfTime if it always will, and nothing if it does not now. `wanted` may have retired
/// a plan that `running` still has.
std::optional<Utc> agrees_until(const PlanSchedule& running, const PlanSchedule& wanted);

}  // namespace sfn::redundancy
