#pragma once

#include "drivers/gps/gpsd.h"
#include "firmware/config/clock_settings.h"

namespace sfn::daemon {

using config::ClockSettings;
using config::ClockSource;
using platform::Uptime;

enum class ClockState : std::uint8_t { kLost, kHoldover, kLocked, kWithoutGps };

/// Why the clock is not locked.
enum class ClockFault : std::uint8_t { kNone, kNoGpsd, kNoFix, kNoPps, kUndisciplined, kNoDate };

struct ClockReading {
  ClockState state = ClockState::kLost;
  ClockFault fault = ClockFault::kNoGpsd;
  /// The UTC that the site believes, less uptime.
  std::optional<Ticks> offset{};
  /// The site may transmit until then, even if it hears nothing more.
  Uptime valid_until = platform::kBeforeBoot;
  bool date_refused = false;  ///< GPS or the system clock has a date that is not believed.
};

/// Decides what time it is. The site runs on uptime, which chrony steers but never steps, and
/// takes over a step of the system clock only if that is credible.
class Timekeeper {
 public:
  explicit Timekeeper(const ClockSettings& settings) : settings_(settings) {}

  /// `feed_agrees` says that the feed's time matches the believed date.
  const ClockReading& update(Uptime now, Utc system, const gps::Reception& gps, bool feed_agrees);

 private:
  ClockFault judge(Uptime now, const gps::Reception& gps) const;
  /// False while a step within the second has yet to be confirmed by the PPS.
  bool follow_system_clock(Uptime now, Utc system, bool pps_good, Uptime pps_at);

  ClockSettings settings_;
  ClockReading reading_;
  Ticks last_measured_{};
  Uptime stepped_ = platform::kBeforeBoot;
  Uptime confirmed_ = platform::kBeforeBoot;
  Uptime locked_ = platform::kBeforeBoot;
};

/// Feed and clock may differ by this many whole seconds, as leap seconds make them.
inline constexpr Ticks kLargestDateDifference = 60s;

}  // namespace sfn::daemon
