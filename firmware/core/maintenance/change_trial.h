#pragma once

#include <cstdint>

#include "firmware/core/time/ticks.h"

// Which settings a site runs. A change from the satellite could cut the site off from the
// satellite, so the site *tries* it, and stores it only if it works. If it does not, the site
// checks its own settings again. They may not work either, as in a fade, and then the change is not
// to blame.
namespace sfn::maintenance {

enum class TrialState : std::uint8_t {
  kSettled,   ///< On its stored settings.
  kTrying,    ///< On those, with one change.
  kChecking,  ///< On its stored settings, after a change that has not worked.
  kAtHome,    ///< On the home carrier, and silent.
};

/// What has come of a change.
enum class TrialResult : std::uint8_t {
  kNone,
  kKept,
  kUndone,     ///< The site worked before it and after it, and not with it.
  kUndecided,  ///< It is tried again.
};

/// The most pressing change that the site could try.
enum class Candidate : std::uint8_t {
  kNone,
  kUndone,  ///< A retune. The other sites may have moved all the same.
  kUndecided,
  kUntried,
};

struct TrialLimits {
  /// Settings work when all is well for this long.
  static constexpr Ticks kSettle = 5s;
  /// On the home carrier: enough to lock a tuner and hear a heartbeat.
  static constexpr Ticks kShortestStay = 20s;
  static constexpr Ticks kLongestStay = 15min;
  /// Between tries that interrupt a multiplex which is on air from another feed.
  static constexpr Ticks kRestOnAir = 1h;

  Ticks deadline = 120s;
  Ticks home_after = 600s;
};

struct TrialEvidence {
  Ticks in_state{};     ///< In kSettled, since the site last returned to its stored settings.
  Ticks works_for{};    ///< The carousel is heard, and what worked before the change works.
  Ticks unheard_for{};  ///< Neither the carousel nor the control channel, on the stored settings.
  bool on_air = false;  ///< With any multiplex.
  bool all_on_air = false;  ///< But for those that have no plan, or are told to mute.
  bool cannot_start = false;
  bool heard_before = false;  ///< On its stored settings, just before the change.
  bool held = false;          ///< By local mode.
  Candidate candidate = Candidate::kNone;
  bool has_home = false;
  bool home_was_last = false;  ///< It has tried no change since it was on the home carrier.
  bool catching_up = false;    ///< The carousel has orders that the site has yet to take.
};

struct TrialStep {
  TrialState state{};
  TrialResult result = TrialResult::kNone;

  bool operator==(const TrialStep&) const = default;
};

TrialStep next_trial_step(TrialState state, const TrialEvidence& now, const TrialLimits& limits);

}  // namespace sfn::maintenance
