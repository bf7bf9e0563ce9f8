#include "firmware/daemon/timekeeper.h"

namespace sfn::daemon {
namespace {

constexpr Ticks kStaleReport = 2500ms;
constexpr Ticks kSmallestStep = 1ms;
constexpr Ticks kDateStaysConfirmed = 1h;
constexpr Ticks kLargestGpsDateError = 10s;
// No true date is before this firmware. It catches an unset clock and a GPS week rollover.
constexpr Utc kEarliestDate{std::chrono::sys_days{std::chrono::year{2026} / 1 / 1}};

Ticks within_second(Ticks span) { return floor_mod(span + 500ms, kSecond) - 500ms; }

}  // namespace

ClockFault Timekeeper::judge(Uptime now, const gps::Reception& gps) const {
  if (!gps.connected) return ClockFault::kNoGpsd;
  if (!gps.fix || now - gps.fix_at > kStaleReport) return ClockFault::kNoFix;
  if (!settings_.needs_pps) return ClockFault::kNone;
  if (now - gps.pps_at > kStaleReport) return ClockFault::kNoPps;
  return std::chrono::abs(gps.pps_error) > settings_.largest_pps_error ? ClockFault::kUndisciplined
                                                                       : ClockFault::kNone;
}

bool Timekeeper::follow_system_clock(Uptime now, Utc system, bool pps_good, Uptime pps_at) {
  const Ticks measured = system.time_since_epoch() - now.time_since_epoch();
  if (std::chrono::abs(within_second(measured - last_measured_)) > kSmallestStep) stepped_ = now;
  last_measured_ = measured;
  reading_.date_refused = system < kEarliestDate;
  if (!reading_.offset) {
    if (!reading_.date_refused) reading_.offset = measured;
    stepped_ = platform::kBeforeBoot;
    return true;
  }

  const Ticks step = measured - *reading_.offset;
  const Ticks phase = within_second(step);
  const bool checked = settings_.source == ClockSource::kGps && settings_.needs_pps;
  const bool phase_credible =
      !checked || std::chrono::abs(phase) <= kSmallestStep || (pps_good && pps_at > stepped_ + 1s);
  reading_.date_refused |=
      std::chrono::abs(step) > kLargestDateDifference && now - confirmed_ < kDateStaysConfirmed;
  *reading_.offset += (phase_credible ? phase : 0s) + (reading_.date_refused ? 0s : step - phase);
  return phase_credible;
}

const ClockReading& Timekeeper::update(Uptime now, Utc system, const gps::Reception& gps,
                                       bool feed_agrees) {
  if (feed_agrees) confirmed_ = now;
  const bool with_gps = settings_.source == ClockSource::kGps;
  ClockFault fault = with_gps ? judge(now, gps) : ClockFault::kNone;
  if (!follow_system_clock(now, system, fault == ClockFault::kNone, gps.pps_at) &&
      fault == ClockFault::kNone) {
    fault = ClockFault::kUndisciplined;
  }
  if (!reading_.offset && settings_.source != ClockSource::kFeed) fault = ClockFault::kNoDate;
  reading_.fault = fault;
  if (with_gps && gps.fix && reading_.offset) {
    const Ticks believed = gps.fix_at.time_since_epoch() + *reading_.offset;
    reading_.date_refused |=
        std::chrono::abs(gps.fix_time.time_since_epoch() - believed) > kLargestGpsDateError;
  }

  if (fault == ClockFault::kNone) {
    locked_ = now;
    reading_.state = with_gps ? ClockState::kLocked : ClockState::kWithoutGps;
    reading_.valid_until = now + settings_.holdover_limit + kStaleReport;
  } else {
    reading_.valid_until = locked_ + settings_.holdover_limit;
    reading_.state = now < reading_.valid_until ? ClockState::kHoldover : ClockState::kLost;
  }
  return reading_;
}

}  // namespace sfn::daemon
