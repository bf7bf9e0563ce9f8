#pragma once

#include "drivers/gps/gpsd.h"
#include "drivers/ptp/ptp4l.h"
#include "firmware/config/clock_settings.h"
#include "firmware/core/redundancy/plan_schedule.h"
#include "firmware/daemon/leap_count.h"

namespace sfn::daemon {

using config::ClockSettings;
using config::ClockSource;
using platform::Uptime;

enum class ClockState : std::uint8_t { kLost, kHoldover, kLocked, kWithoutGps };

/// Why the clock is not locked.
enum class ClockFault : std::uint8_t {
  kNone,
  kNoGpsd,
  kNoFix,
  kNoPps,
  kUndisciplined,
  kNoDate,
  kNoDiscipline,
  kPtp,  ///< ClockReading::ptp says what is wrong.
};

struct ClockReading {
  ClockState state = ClockState::kLost;
  ClockFault fault = ClockFault::kNoGpsd;
  /// The UTC that the site believes, less uptime.
  std::optional<Ticks> offset{};
  /// The site may transmit until then, even if it hears nothing more.
  Uptime valid_until = platform::kBeforeBoot;
  bool date_refused = false;  ///< GPS or the system clock has a date that is not believed.
  Uptime locked = platform::kBeforeBoot;  ///< The last moment at which it was.
  std::chrono::seconds tai_minus_utc = kFirstTaiMinusUtc;
  std::chrono::seconds fresh_leap{};  ///< See LeapCount.
  redundancy::PtpState ptp = redundancy::PtpState::kNoAnswer;

  /// Stream time as a date, less uptime.
  Ticks stream_offset() const { return offset.value_or(0s) + tai_minus_utc - kFirstTaiMinusUtc; }
};

/// All that the timekeeper is told at one moment.
struct ClockEvidence {
  Uptime now;
  Utc system;
  gps::Reception gps{};
  platform::KernelClock kernel{};
  bool feed_agrees = false;                   ///< The feed's time matches the believed date.
  std::chrono::seconds told_tai_minus_utc{};  ///< By the control channel.
  ptp::Reception ptp{};
};

/// Decides what time it is. The site runs on uptime, which chrony steers but never steps, and
/// takes over a step of the system clock only if that is credible.
class Timekeeper {
 public:
  /// Carries on from `before`, of which it takes the offset, the last lock and TAI - UTC.
  explicit Timekeeper(const ClockSettings& settings, const ClockReading& before = {});

  void change(const ClockSettings& settings, Uptime now);
  const ClockReading& update(const ClockEvidence& evidence);

 private:
  ClockFault judge(const ClockEvidence& evidence) const;
  /// False while a step within the second has yet to be confirmed by the source.
  bool follow_system_clock(Uptime now, Utc system, bool source_good, Uptime pps_at);

  ClockSettings settings_;
  ClockReading reading_;
  LeapCount leaps_;
  redundancy::PtpLock ptp_;
  Ticks last_measured_;
  Uptime stepped_ = platform::kBeforeBoot;
  Uptime confirmed_ = platform::kBeforeBoot;
};

inline constexpr Ticks kLargestDateDifference = redundancy::TimeEvidence::kLargestDifference;

}  // namespace sfn::daemon
