#pragma once

#include <string>

#include "firmware/core/time/uptime.h"

namespace sfn::platform {

using sfn::kBeforeBoot;
/// NTP steers its rate along with the system clock's.
using sfn::Uptime;

/// What the kernel knows of the system clock, from whatever disciplines it (adjtimex(2)).
struct KernelClock {
  /// chrony and phc2sys set this at each correction. It then grows by 0.5 ms a second, to 16 s.
  Ticks largest_error = 16s;
  std::chrono::seconds tai_minus_utc{};  ///< 0 unless it has been told.
};

KernelClock kernel_clock();
/// Differs after each boot, which is when uptime starts afresh.
std::string boot_id();
Utc utc_now();
Uptime uptime();
/// Returns early if a signal is caught.
void sleep_until(Uptime time);

}  // namespace sfn::platform
