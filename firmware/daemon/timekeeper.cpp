#include "firmware/daemon/timekeeper.h"

#include <algorithm>

namespace sfn::daemon {
namespace {

constexpr Ticks kStaleReport = 2500ms;
constexpr Ticks kSmallestStep = 1ms;
constexpr Ticks kDateStaysConfirmed = 1h;
constexpr Ticks kLargestGpsDateError = 10s;
// Ten seconds without a correction from phc2sys.
constexpr Ticks kLargestPtpError = 5ms;
// A receiver's sentences alone give some 50 ms. This leaves 100 s without a correction.
constexpr Ticks kLargestErrorWithoutPps = 100ms;
constexpr Ticks kTimeToFindSource = 10s;
// No true date is before this firmware. It catches an unset clock and a GPS week rollover.
constexpr Utc kEarliestDate{std::chrono::sys_days{std::chrono::year{2026} / 1 / 1}};

Ticks within_second(Ticks span) { return floor_mod(span + 500ms, kSecond) - 500ms; }

}  // namespace

Timekeeper::Timekeeper(const ClockSettings& settings, const ClockReading& before)
    : settings_(settings),
      reading_{.offset = before.offset, .locked = before.locked},
      leaps_(before.tai_minus_utc),
      last_measured_(before.offset.value_or(0s)) {}

void Timekeeper::change(const ClockSettings& settings, Uptime now) {
  if (settings.tai_minus_utc && settings.tai_minus_utc != settings_.tai_minus_utc) {
    leaps_ = LeapCount{*settings.tai_minus_utc};
  }
  // A clock that was merely trusted has earned no holdover.
  if (settings.supervised() && !settings_.supervised() &&
      reading_.state == ClockState::kWithoutGps) {
    reading_.locked = now - std::max(settings.holdover_limit - kTimeToFindSource, Ticks{});
  }
  settings_ = settings;
}

ClockFault Timekeeper::judge(const ClockEvidence& evidence) const {
  const auto& [now, system, gps, kernel, feed_agrees, told, ptp] = evidence;
  const auto disciplined = [&](Ticks within) {
    return evidence.kernel.largest_error <= within ? ClockFault::kNone : ClockFault::kNoDiscipline;
  };
  if (!settings_.supervised()) return ClockFault::kNone;
  if (settings_.source == ClockSource::kPtp) {
    return reading_.ptp == redundancy::PtpState::kLocked ? disciplined(kLargestPtpError)
                                                         : ClockFault::kPtp;
  }
  if (!gps.connected) return ClockFault::kNoGpsd;
  if (!gps.fix || now - gps.fix_at > kStaleReport) return ClockFault::kNoFix;
  if (!settings_.needs_pps) return disciplined(kLargestErrorWithoutPps);
  if (now - gps.pps_at > kStaleReport) return ClockFault::kNoPps;
  return std::chrono::abs(gps.pps_error) > settings_.largest_pps_error ? ClockFault::kUndisciplined
                                                                       : ClockFault::kNone;
}

bool Timekeeper::follow_system_clock(Uptime now, Utc system, bool source_good, Uptime pps_at) {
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
  const bool by_pps = settings_.source == ClockSource::kGps && settings_.needs_pps;
  const bool phase_credible = std::chrono::abs(phase) <= kSmallestStep ||
                              (source_good && (!by_pps || pps_at > stepped_ + 1s));
  reading_.date_refused |=
      std::chrono::abs(step) > kLargestDateDifference && now - confirmed_ < kDateStaysConfirmed;
  // linuxptp steps the system clock to any grandmaster that it hears, even to one that is refused
  // here. In holdover, only a leap second can be right.
  const bool like_leap = std::chrono::abs(std::chrono::abs(step) - 1s) <= kSmallestStep;
  reading_.date_refused |= settings_.source == ClockSource::kPtp && !source_good &&
                           now < reading_.locked + settings_.holdover_limit && step != phase &&
                           !like_leap;
  *reading_.offset += (phase_credible ? phase : 0s) + (reading_.date_refused ? 0s : step - phase);
  return phase_credible;
}

const ClockReading& Timekeeper::update(const ClockEvidence& evidence) {
  const auto& [now, system, gps, kernel, feed_agrees, told, ptp] = evidence;
  if (feed_agrees) confirmed_ = now;
  const bool with_gps = settings_.source == ClockSource::kGps;
  const auto offset_before = reading_.offset;
  reading_.ptp = ptp_.update(ptp.report, ptp.answered, settings_.grandmaster,
                             settings_.largest_pps_error, now);
  ClockFault fault = judge(evidence);
  if (!follow_system_clock(now, system, fault == ClockFault::kNone, gps.pps_at) &&
      fault == ClockFault::kNone) {
    fault = ClockFault::kUndisciplined;
  }
  if (reading_.offset) {
    const Ticks step = *reading_.offset - offset_before.value_or(*reading_.offset);
    leaps_.update(Utc{now.time_since_epoch() + *reading_.offset}, step - within_second(step),
                  std::max({kernel.tai_minus_utc, gps.tai_minus_utc, told}));
  }
  reading_.tai_minus_utc = leaps_.tai_minus_utc();
  reading_.fresh_leap = leaps_.fresh();
  if (!reading_.offset && settings_.source != ClockSource::kFeed) fault = ClockFault::kNoDate;
  reading_.fault = fault;
  if (with_gps && gps.fix && reading_.offset) {
    const Ticks believed = gps.fix_at.time_since_epoch() + *reading_.offset;
    reading_.date_refused |=
        std::chrono::abs(gps.fix_time.time_since_epoch() - believed) > kLargestGpsDateError;
  }

  if (fault == ClockFault::kNone) {
    reading_.locked = now;
    reading_.state = settings_.supervised() ? ClockState::kLocked : ClockState::kWithoutGps;
    reading_.valid_until = now + settings_.holdover_limit + kStaleReport;
  } else {
    reading_.valid_until = reading_.locked + settings_.holdover_limit;
    reading_.state = now < reading_.valid_until ? ClockState::kHoldover : ClockState::kLost;
  }
  return reading_;
}

}  // namespace sfn::daemon
