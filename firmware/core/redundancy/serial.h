#pragma once

#include "firmware/core/channel/message.h"

// A *serial* is the time at which an operator gave a plan or an order. The highest wins.
namespace sfn::redundancy {

/// No choice of substitution starts later than this after it is given.
inline constexpr Ticks kFarthestSerial = 5s;

/// No site takes a serial that a wrong clock has put in the future.
inline bool is_credible(channel::Time serial, channel::Time now) {
  return serial <= now + kFarthestSerial;
}

/// The time of a command at this unit. The first unit uses even milliseconds and the second odd
/// ones, so that commands at both at once never tie. Each site would keep the one that it heard
/// first.
inline channel::Time command_time(channel::Time now, channel::Unit unit) {
  return now - now.time_since_epoch() % 2ms + (unit == channel::Unit::kSecond ? 1ms : 0ms);
}

/// A serial for what replaces `old`. It is even or odd as `now` is; see command_time().
inline channel::Time serial_after(channel::Time old, channel::Time now) {
  if (!is_credible(old, now) || now > old) return now;
  return old + 2ms - (old - now) % 2ms;
}

/// Whether a twin's serial beats ours.
inline bool is_newer(channel::Time theirs, channel::Time ours, channel::Time now) {
  return theirs != channel::Time{} && is_credible(theirs, now) &&
         (theirs > ours || !is_credible(ours, now));
}

}  // namespace sfn::redundancy
