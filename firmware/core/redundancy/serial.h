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

/// A serial for what replaces `old`.
inline channel::Time serial_after(channel::Time old, channel::Time now) {
  return is_credible(old, now) ? std::max(now, old + 1ms) : now;
}

/// Whether a twin's serial beats ours.
inline bool is_newer(channel::Time theirs, channel::Time ours, channel::Time now) {
  return theirs != channel::Time{} && is_credible(theirs, now) &&
         (theirs > ours || !is_credible(ours, now));
}

}  // namespace sfn::redundancy
