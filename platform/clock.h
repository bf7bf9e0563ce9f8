#pragma once

#include "firmware/core/time/ticks.h"

namespace sfn::platform {

/// Time that never steps, from an arbitrary start. NTP steers its rate along with the system's.
using Uptime = std::chrono::time_point<std::chrono::steady_clock, Ticks>;

/// Earlier than any uptime.
inline constexpr Uptime kBeforeBoot{kLongAgo.time_since_epoch()};

Utc utc_now();
Uptime uptime();
/// Returns early if a signal is caught.
void sleep_until(Uptime time);

}  // namespace sfn::platform
