#pragma once

#include <chrono>
#include <optional>
#include <span>

#include "firmware/proto/api.pb.h"

namespace sfn::daemon {

/// docs/alarms.md lists these, and a test keeps it in step.
enum class AlarmKind : std::uint8_t {
  kOffAir,
  kNotConfigured,
  kFeedLost,
  kPathLost,
  kLinkDown,
  kTunerUnlocked,
  kFeedDamage,
  kFeedUnsteady,
  kGpsHoldover,
  kGpsLost,
  kDateRefused,
  kWithoutGps,
  kTimeMismatch,
  kServiceMissing,
  kPidClash,
  kWrongMode,
  kOverload,
  kUnproven,
  kMarginLow,
  kFramesLate,
  kOutputBlocked,
  kModulatorSilent,
  kModulatorFault,
  kOperatorMute,
  kLocalMode,
  kStorage,
  kUpdateFailed,
  kNotRealTime,
  kFeedLate,
  kLeapMismatch,
  kSecondsFromFeed,
  kFramesBroken,
  kDamageRecurs,
  kInterrupted,
  kSourceErrors,
  kHandoverStuck,
  kFreeRunning,
  kGivingWay,
  kSlewing,
  kInputClash,
  kCarrierFull,
  kPcrJump,
  kReferenceLost,
  kReferenceSpoilt,
  kTwinSilent,
  kInputLost,
  kNoAudio,
  kChannelSilent,
  kChannelRefused,
  kPlanLacking,
  kPlanDiffers,
  kFrameDiffers,
  kWitnessesAgainst,
  kUnwitnessed,
  kOrderedMute,
  kChannelDown,
  kTwinDiffers,
  kWitnessIdle,
  kSitesMuted,
  kSentinelSilent,
  kAlertOn,
  kTimetableUnfit,
  kCopyLost,
  kCopyDiffers,
  kPortOverrun,
  kInputDiscarded,
  kBufferShort,
  kGuideCut,
  kKeyLacking,
  kKeyWrong,
  kQuorumUnreachable,
  kEngineFailed,
  kPartnerLost,
  kPartnerOffAir,
  kPartnerDiffers,
  kCarouselSilent,
  kOrderFailed,
  kHomeCarrier,
  kBundleLacking,
  kSentinelRolledBack,
  kNationalPlp,
  kSpareGateway,
  kPlansContradict,
};

struct AlarmRule {
  std::string_view name;
  proto::Severity severity;
  std::string_view stage;
  std::chrono::seconds raise_after;
  std::chrono::seconds clear_after;
  std::string_view remedy;
};

AlarmRule rule_of(AlarmKind kind);
std::span<const AlarmKind> alarm_kinds();
/// Nothing if no alarm has this name.
std::optional<AlarmKind> alarm_named(std::string_view name);

}  // namespace sfn::daemon
