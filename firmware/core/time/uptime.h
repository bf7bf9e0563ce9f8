#pragma once

#include "firmware/core/time/ticks.h"

namespace sfn {

/// Time that never steps, from an arbitrary start. The core is told it, and never reads it.
using Uptime = std::chrono::time_point<std::chrono::steady_clock, Ticks>;

/// Earlier than any uptime.
inline constexpr Uptime kBeforeBoot{kLongAgo.time_since_epoch()};

}  // namespace sfn
