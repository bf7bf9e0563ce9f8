#pragma once

#include "firmware/daemon/alarm_rules.h"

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

/// A test keeps this in step with docs/tools.md.
// NOLINTNEXTLINE(readability-function-size): it is a table.
constexpr OnFiles treatment_on_files(daemon::AlarmKind kind) {
  using enum daemon::AlarmKind;
  switch (kind) {
    case kOffAir:
    case kFeedLost:
    case kFeedDamage:
    case kSourceErrors:
    case kUnproven:
    case kServiceMissing:
    case kNoAudio:
    case kGuideCut:
    case kNationalPlp:
    case kMarginLow:
    case kFramesLate: return OnFiles::kReported;
    case kFeedUnsteady:
    case kTimeMismatch:
    case kWrongMode:
    case kOverload:
    case kDamageRecurs:
    case kInterrupted: return OnFiles::kFailsCheck;
    case kKeyWrong: return OnFiles::kFailsBoth;
    case kPidClash:
    case kKeyLacking:
    case kEngineFailed: return OnFiles::kStops;
    case kPathLost:
    case kPartnerLost:
    case kPartnerOffAir:
    case kPartnerDiffers:
    case kLinkDown:
    case kTunerUnlocked:
    case kCopyLost:
    case kCopyDiffers:
    case kSpareGateway:
    case kPlansContradict:
    case kPortOverrun:
    case kInputDiscarded:
    case kOutputBlocked:
    case kFramesBroken:
    case kModulatorSilent:
    case kModulatorFault:
    case kStorage:
    case kUpdateFailed:
    case kNotRealTime:
    case kNotConfigured: return OnFiles::kNeedsBox;
    case kGpsHoldover:
    case kGpsLost:
    case kDateRefused:
    case kWithoutGps:
    case kFeedLate:
    case kLeapMismatch:
    case kSecondsFromFeed: return OnFiles::kNeedsClock;
    case kOperatorMute:
    case kLocalMode:
    case kHandoverStuck: return OnFiles::kNeedsOperator;
    case kChannelSilent:
    case kChannelRefused:
    case kPlanLacking:
    case kPlanDiffers:
    case kFrameDiffers:
    case kWitnessesAgainst:
    case kUnwitnessed:
    case kOrderedMute:
    case kCarouselSilent:
    case kOrderFailed:
    case kHomeCarrier:
    case kBundleLacking:
    case kQuorumUnreachable: return OnFiles::kNeedsChannel;
    case kFreeRunning:
    case kGivingWay:
    case kSlewing:
    case kInputClash:
    case kCarrierFull:
    case kBufferShort:
    case kPcrJump:
    case kReferenceLost:
    case kReferenceSpoilt:
    case kTwinSilent:
    case kInputLost:
    case kChannelDown:
    case kTwinDiffers:
    case kWitnessIdle:
    case kSitesMuted:
    case kSentinelSilent:
    case kSentinelRolledBack:
    case kAlertOn:
    case kTimetableUnfit: return OnFiles::kOfHeadEnd;
  }
  return OnFiles::kReported;
}

}  // namespace sfn::tool
