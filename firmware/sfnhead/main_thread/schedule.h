#pragma once

#include "firmware/config/timetable.h"
#include "firmware/core/channel/payloads.h"
#include "firmware/core/redundancy/serial.h"

namespace sfn::head {

/// Which substitution a network has when: what its operator has chosen, and otherwise what its
/// timetable says. Twins with the same choices and timetable give the same cues.
struct Schedule {
  /// From a command to its start. The twin learns of it in the first half.
  static constexpr Ticks kNotice = 1500ms;
  /// A cue announces a change from this long before. No choice starts later.
  static constexpr Ticks kHorizon = redundancy::kFarthestSerial;

  config::Timetable timetable{};
  std::vector<channel::Choice> choices{};  ///< By their starts. Each overrides those before.
  Ticks utc_behind{};                      ///< Stream time less UTC.

  channel::Tag at(channel::Time time) const;
  /// Null if the timetable decides.
  const channel::Choice* choice_at(channel::Time time) const;
  /// The first within the horizon.
  std::optional<channel::Time> next_change(channel::Time now) const;
  channel::Cue cue(channel::Tag network, channel::Time now) const;

  /// When a choice that is made now can start, without breaking the promise of any cue.
  channel::Time earliest_start(channel::Time now) const;
  /// The end of the timetable's slot that covers `time`.
  channel::Time slot_end(channel::Time time) const;
  /// Forgets those that it has overridden by `now`.
  void add(const channel::Choice& choice, channel::Time now);
};

}  // namespace sfn::head
