#pragma once

#include <vector>

#include "firmware/core/availability/outage.h"

namespace sfn::availability {

/// An outage is planned while its reason holds, and for the time that a site needs to come back.
enum class Phase : std::uint8_t { kOnAir, kFault, kPlanned, kReturning };

/// What a site sees while it is off air.
enum class Sight : std::uint8_t {
  kPlannedReason,
  kNoPlannedReason,
  kReturnOverdue,  ///< There has been no planned reason for kTimeToReturn.
};

inline constexpr Ticks kTimeToReturn = 60s;

constexpr Phase next_phase(Phase phase, Sight sight) {
  if (sight == Sight::kPlannedReason) return Phase::kPlanned;
  if (phase == Phase::kOnAir || phase == Phase::kFault) return Phase::kFault;
  return sight == Sight::kReturnOverdue ? Phase::kFault : Phase::kReturning;
}

/// All that must outlast a restart.
struct Mark {
  Utc since;        ///< When the multiplex was first on air.
  Utc known_until;  ///< Up to here, all that is in no outage was on air.
  /// The outages since it was last on air. Their ends are settled only when it is on air again,
  /// since only a clock that agrees with the feed is known to be right.
  std::vector<Outage> open{};
  std::optional<Outage> sum{};  ///< Of this hour's outages that are not listed singly.
  Totals settled{};             ///< Of all outages but the open ones.
  bool stopped = false;         ///< The last open outage is how the daemon has ended.

  bool operator==(const Mark&) const = default;
};

/// Turns the times at which a multiplex was radiated into a list of its outages.
class OutageTracker {
 public:
  /// Further outages of a day are summed up by the hour, which limits the size of the record.
  static constexpr std::int64_t kMostListedInADay = 1000;
  static constexpr std::size_t kMostOpen = 8;

  /// What a return to the air has settled.
  struct Settled {
    std::vector<Outage> outages{};  ///< One after another, with no time on air in between.
    std::vector<Outage> to_list{};  ///< The same, unless they go into a sum; or a sum that is full.
  };

  OutageTracker() = default;
  explicit OutageTracker(const std::optional<Mark>& mark) : mark_(mark) {}

  /// Takes each outage of the last day that the record lists, in order. After a power cut, the
  /// record may be ahead of the mark.
  void recall(const Outage& listed);
  /// Call it once, when the daemon starts. `ending` is what has ended the last run, unless it
  /// stopped.
  void start(Cause ending);
  /// It was radiated from `from` to `until`, after an outage that had `cause`.
  Settled resume(Utc from, Utc until, Cause cause);
  /// The same run has gone on.
  void extend(Utc until);
  /// It is off air. `first` is why it has left the air, and `present` what keeps it off air now.
  void note_off_air(Utc now, Cause first, Cause present);
  void stop(Utc now, Cause cause);

  Phase phase() const { return phase_; }
  /// Nothing until it has been on air.
  const std::optional<Mark>& mark() const { return mark_; }
  /// With the open outages.
  Totals totals() const;

 private:
  /// Starts an outage with that cause, unless the open one is as planned as that.
  void begin(Utc at, Cause cause);
  void pass_time(Utc now);
  void list(const Outage& outage, std::vector<Outage>& to_list);
  void count_listed(const Outage& outage);

  std::optional<Mark> mark_;
  Phase phase_ = Phase::kOnAir;
  std::optional<Utc> returning_since_;
  std::pair<std::chrono::sys_days, std::int64_t> listed_{};  // On the latest day that has any.
};

}  // namespace sfn::availability
