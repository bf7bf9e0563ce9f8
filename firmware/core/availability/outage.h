#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "firmware/core/time/ticks.h"

namespace sfn::availability {

/// Why a multiplex is off air. The numbers and the words are stored, so neither may change.
enum class Cause : std::uint8_t {
  kUnknown,
  kLate,
  kFeedLost,
  kFeedDamaged,
  kFeedTimeJumped,
  kMipsLost,
  kRelayedStream,
  kRegionalFeed,
  kGatewayChanged,
  kClockLost,
  kTimeMismatch,
  kWrongPlan,
  kPlanNotReady,
  kWitnesses,
  kHomeCarrier,
  kOutput,
  kEngineFailed,
  kNotConfigured,
  kCrash,
  kPowerCut,
  kMany,
  // The rest are planned.
  kOperator,
  kOrder,
  kModeChange,
  kStop,
  kRestart,
  kRemoved,
};

inline constexpr auto kCauseWords =
    std::to_array<std::string_view>({"not yet back on air",
                                     "frames late",
                                     "feed lost",
                                     "feed damaged",
                                     "feed time jumped",
                                     "MIPs lost",
                                     "relayed stream unusable",
                                     "regional feed lost",
                                     "change of gateway",
                                     "clock lost",
                                     "feed time differs from the clock",
                                     "plan lacking",
                                     "new plan not ready",
                                     "muted by the witnesses",
                                     "on the home carrier",
                                     "output failed",
                                     "engine failed",
                                     "cannot start",
                                     "crash",
                                     "power cut",
                                     "many outages",
                                     "muted by the operator",
                                     "muted by the head-end",
                                     "change of mode",
                                     "stopped",
                                     "new settings",
                                     "removed from the settings"});
static_assert(kCauseWords.size() == static_cast<std::size_t>(Cause::kRemoved) + 1);

constexpr std::string_view to_string(Cause cause) {
  return kCauseWords.at(static_cast<std::size_t>(cause));
}
constexpr bool is_planned(Cause cause) { return cause >= Cause::kOperator; }
/// A feed that stops makes the frames late before it is known to be lost.
constexpr bool is_vague(Cause cause) { return cause <= Cause::kLate; }

/// Of two causes of one outage, the first counts, unless it is vague and the later one says more.
constexpr Cause better_cause(Cause first, Cause later) {
  return is_vague(first) && later > first ? later : first;
}

/// A time in which a multiplex was not radiated.
struct Outage {
  Utc start;
  Utc end;
  Ticks lost{};  ///< Less than end - start in a sum of several outages.
  Cause cause{};
  /// 0 if it follows another outage with no time on air in between. More than 1 in a sum.
  std::int64_t interruptions = 1;
  bool start_is_estimate = false;

  bool operator==(const Outage&) const = default;
};

struct Totals {
  Ticks unplanned{};
  Ticks planned{};
  std::int64_t unplanned_interruptions = 0;
  std::int64_t planned_interruptions = 0;

  void add(Ticks lost, std::int64_t interruptions, bool was_planned) {
    (was_planned ? planned : unplanned) += lost;
    (was_planned ? planned_interruptions : unplanned_interruptions) += interruptions;
  }
  void add(const Outage& outage) {
    add(outage.lost, outage.interruptions, is_planned(outage.cause));
  }
  bool operator==(const Totals&) const = default;
};

}  // namespace sfn::availability
