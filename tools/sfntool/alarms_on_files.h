#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace sfn::tool {

/// What `check --input` and `remux` do about an alarm, or why a plan and a recording cannot show
/// it.
enum class OnFiles : std::uint8_t {
  kReported,    ///< The exit code stays as it is.
  kFailsCheck,  ///< `remux` reports it only, since its output is still what a site would send.
  kFailsBoth,
  kStops,  ///< The run ends with an error that names the alarm.

  kNeedsBox,  ///< Its links, its modulator, or its stored files.
  kNeedsClock,
  kNeedsOperator,  ///< Or the moment at which a plan is applied.
  kNeedsChannel,   ///< The network and the keys in a site's settings.
  kOfHeadEnd,
};

struct AlarmOnFiles {
  std::string_view name;
  OnFiles treatment;
};

/// A test keeps this in step with daemon::alarm_rules() and with docs/tools.md.
inline constexpr auto kAlarmsOnFiles = std::to_array<AlarmOnFiles>({
    {"off-air", OnFiles::kReported},
    {"feed-lost", OnFiles::kReported},
    {"feed-damage", OnFiles::kReported},
    {"source-errors", OnFiles::kReported},
    {"unproven", OnFiles::kReported},
    {"service-missing", OnFiles::kReported},
    {"no-audio", OnFiles::kReported},
    {"guide-cut", OnFiles::kReported},
    {"margin-low", OnFiles::kReported},
    {"frames-late", OnFiles::kReported},
    {"feed-unsteady", OnFiles::kFailsCheck},
    {"time-mismatch", OnFiles::kFailsCheck},
    {"wrong-mode", OnFiles::kFailsCheck},
    {"overload", OnFiles::kFailsCheck},
    {"damage-recurs", OnFiles::kFailsCheck},
    {"interrupted", OnFiles::kFailsCheck},
    {"key-wrong", OnFiles::kFailsBoth},
    {"pid-clash", OnFiles::kStops},
    {"key-lacking", OnFiles::kStops},
    {"engine-failed", OnFiles::kStops},
    {"path-lost", OnFiles::kNeedsBox},
    {"link-down", OnFiles::kNeedsBox},
    {"tuner-unlocked", OnFiles::kNeedsBox},
    {"copy-lost", OnFiles::kNeedsBox},
    {"copy-differs", OnFiles::kNeedsBox},
    {"port-overrun", OnFiles::kNeedsBox},
    {"input-discarded", OnFiles::kNeedsBox},
    {"output-blocked", OnFiles::kNeedsBox},
    {"frames-broken", OnFiles::kNeedsBox},
    {"modulator-silent", OnFiles::kNeedsBox},
    {"modulator-fault", OnFiles::kNeedsBox},
    {"storage", OnFiles::kNeedsBox},
    {"update-failed", OnFiles::kNeedsBox},
    {"not-real-time", OnFiles::kNeedsBox},
    {"not-configured", OnFiles::kNeedsBox},
    {"gps-holdover", OnFiles::kNeedsClock},
    {"gps-lost", OnFiles::kNeedsClock},
    {"date-refused", OnFiles::kNeedsClock},
    {"without-gps", OnFiles::kNeedsClock},
    {"feed-late", OnFiles::kNeedsClock},
    {"leap-mismatch", OnFiles::kNeedsClock},
    {"seconds-from-feed", OnFiles::kNeedsClock},
    {"operator-mute", OnFiles::kNeedsOperator},
    {"local-mode", OnFiles::kNeedsOperator},
    {"handover-stuck", OnFiles::kNeedsOperator},
    {"channel-silent", OnFiles::kNeedsChannel},
    {"channel-refused", OnFiles::kNeedsChannel},
    {"plan-lacking", OnFiles::kNeedsChannel},
    {"plan-differs", OnFiles::kNeedsChannel},
    {"frame-differs", OnFiles::kNeedsChannel},
    {"witnesses-against", OnFiles::kNeedsChannel},
    {"unwitnessed", OnFiles::kNeedsChannel},
    {"ordered-mute", OnFiles::kNeedsChannel},
    {"quorum-unreachable", OnFiles::kNeedsChannel},
    {"free-running", OnFiles::kOfHeadEnd},
    {"giving-way", OnFiles::kOfHeadEnd},
    {"slewing", OnFiles::kOfHeadEnd},
    {"input-clash", OnFiles::kOfHeadEnd},
    {"carrier-full", OnFiles::kOfHeadEnd},
    {"buffer-short", OnFiles::kOfHeadEnd},
    {"pcr-jump", OnFiles::kOfHeadEnd},
    {"reference-lost", OnFiles::kOfHeadEnd},
    {"reference-spoilt", OnFiles::kOfHeadEnd},
    {"twin-silent", OnFiles::kOfHeadEnd},
    {"input-lost", OnFiles::kOfHeadEnd},
    {"channel-down", OnFiles::kOfHeadEnd},
    {"twin-differs", OnFiles::kOfHeadEnd},
    {"witness-idle", OnFiles::kOfHeadEnd},
    {"sites-muted", OnFiles::kOfHeadEnd},
    {"sentinel-silent", OnFiles::kOfHeadEnd},
    {"alert-on", OnFiles::kOfHeadEnd},
    {"timetable-unfit", OnFiles::kOfHeadEnd},
});

}  // namespace sfn::tool
