#include "firmware/daemon/clock_report.h"

#include <fmt/core.h>

namespace sfn::daemon {
namespace {

using proto::Status;

Status::ClockState to_proto(ClockState state) {
  switch (state) {
    case ClockState::kLost: break;
    case ClockState::kHoldover: return Status::CLOCK_HOLDOVER;
    case ClockState::kLocked: return Status::CLOCK_LOCKED;
    case ClockState::kWithoutGps: return Status::CLOCK_WITHOUT_GPS;
  }
  return Status::CLOCK_LOST;
}

using ClockFaultShown = std::pair<Status::ClockFault, std::string>;

const char* why_unanswered(ptp::Access access) {
  switch (access) {
    case ptp::Access::kMissing: return "ptp4l is not running, or its socket is elsewhere";
    case ptp::Access::kForbidden:
      return "ptp4l's socket may not be opened; run it as sfn-ptp4l@.service";
    case ptp::Access::kOpen: break;
  }
  return "ptp4l does not answer";
}

/// The codes are those of the like faults of GPS, so that clients tell a fault in the box from one
/// outside it in the same way.
ClockFaultShown ptp_fault_of(const ClockWatch::View& view, const ClockSettings& settings) {
  using enum redundancy::PtpState;
  const redundancy::PtpReport& report = view.ptp.report;
  switch (view.reading.ptp) {
    case kNoAnswer: return {Status::NO_GPSD, why_unanswered(view.ptp.access)};
    case kNoGrandmaster: return {Status::NO_FIX, "ptp4l follows no grandmaster"};
    case kPoorClass:
      return {Status::NO_FIX,
              fmt::format("the grandmaster has clock class {}, and worst_clock_class is {}",
                          report.clock_class, settings.grandmaster.worst_clock_class)};
    case kUntraceable: return {Status::NO_FIX, "the grandmaster's time is not traceable to UTC"};
    case kNoSync: return {Status::NO_FIX, "no Sync messages come from the grandmaster"};
    case kLargeOffset:
      return {Status::UNDISCIPLINED, fmt::format("ptp4l is more than {} us from the grandmaster",
                                                 settings.largest_pps_error / 1us)};
    case kSettling:
    case kLocked: break;
  }
  return {Status::UNDISCIPLINED, "the clock is settling on the grandmaster"};
}

ClockFaultShown clock_fault_of(const ClockWatch::View& view, const ClockSettings& settings) {
  switch (view.reading.fault) {
    case ClockFault::kNone: break;
    case ClockFault::kPtp: return ptp_fault_of(view, settings);
    case ClockFault::kNoGpsd: return {Status::NO_GPSD, "gpsd does not answer"};
    case ClockFault::kNoFix: return {Status::NO_FIX, "no GPS fix"};
    case ClockFault::kNoPps: return {Status::NO_PPS, "no PPS"};
    case ClockFault::kUndisciplined:
      return {Status::UNDISCIPLINED, "the system clock is not on the PPS"};
    case ClockFault::kNoDiscipline:
      return {Status::NO_DISCIPLINE, "nothing disciplines the system clock"};
    case ClockFault::kNoDate: return {Status::NO_DATE, "the system clock has no credible date"};
  }
  return {Status::NO_CLOCK_FAULT, ""};
}

const char* name_of(ClockSource source) {
  switch (source) {
    case ClockSource::kGps: break;
    case ClockSource::kPtp: return "PTP";
    case ClockSource::kSystem: return "system";
    case ClockSource::kFeed: return "feed";
  }
  return "GPS";
}

std::string detail_of(const ClockWatch::View& view, const ClockSettings& settings) {
  const ClockReading& reading = view.reading;
  if (reading.state != ClockState::kWithoutGps) return clock_fault_of(view, settings).second;
  if (settings.source == ClockSource::kFeed) return "following the feed";
  return view.kernel.largest_error < 1s ? "on the system clock"
                                        : "on the system clock, which runs free";
}

}  // namespace

Status::Clock describe_clock(const ClockWatch::View& view, const ClockSettings& settings,
                             Uptime now) {
  const auto& [reading, gps, kernel, ptp] = view;
  Status::Clock clock;
  clock.set_state(to_proto(reading.state));
  clock.set_fault(clock_fault_of(view, settings).first);
  clock.set_detail(detail_of(view, settings));
  clock.set_source(name_of(settings.source));
  clock.set_tai_minus_utc_s(static_cast<std::uint32_t>(reading.tai_minus_utc.count()));
  clock.set_satellites(static_cast<std::uint32_t>(std::max(0, gps.satellites)));
  if (now - gps.pps_at < 3s)
    clock.set_pps_error_us(static_cast<double>(gps.pps_error.count()) / 27);
  if (reading.state == ClockState::kHoldover) {
    clock.set_holdover_left_s(
        static_cast<std::uint32_t>(std::max<std::int64_t>(0, (reading.valid_until - now) / 1s)));
  }
  return clock;
}

void find_clock_faults(const ClockWatch::View& view, const ClockSettings& settings,
                       Conditions& conditions) {
  const ClockReading& reading = view.reading;
  const std::string detail = detail_of(view, settings);
  switch (reading.state) {
    case ClockState::kLocked: break;
    case ClockState::kHoldover:
      conditions.push_back({AlarmKind::kGpsHoldover, "", "holdover: " + detail});
      break;
    case ClockState::kLost:
      conditions.push_back({AlarmKind::kGpsLost, "", "no time: " + detail});
      break;
    case ClockState::kWithoutGps:
      conditions.push_back({AlarmKind::kWithoutGps, "", "running without GPS, " + detail});
  }
  if (reading.date_refused && settings.source != ClockSource::kFeed) {
    conditions.push_back({AlarmKind::kDateRefused, "",
                          "the date from GPS or from the system clock is not believed"});
  }
}

}  // namespace sfn::daemon
