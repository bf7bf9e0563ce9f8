#pragma once

#include <deque>
#include <functional>
#include <map>
#include <span>

#include "firmware/proto/api.pb.h"
#include "platform/clock.h"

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
};

struct AlarmRule {
  std::string_view name;
  proto::Severity severity;
  std::string_view stage;
  std::chrono::seconds raise_after;
  std::chrono::seconds clear_after;
  std::string_view remedy;
};

std::span<const AlarmRule> alarm_rules();

/// Something that is wrong at this moment.
struct Condition {
  AlarmKind kind{};
  std::string subject;
  std::string text;
};
using Conditions = std::vector<Condition>;

/// Turns conditions into alarms, with a hold-off each way so that they do not flap.
class Alarms {
 public:
  using Changed = std::function<void(const proto::Alarm&)>;

  /// Calls `changed` for each alarm raised, and for each cleared.
  void update(const Conditions& conditions, Utc time, platform::Uptime now, const Changed& changed);
  /// Adds to the history of cleared alarms.
  void remember(const proto::Alarm& cleared);
  void fill(proto::Status& status) const;

 private:
  struct Entry {
    proto::Alarm alarm;
    platform::Uptime since;
    platform::Uptime seen;
  };

  std::map<std::pair<AlarmKind, std::string>, Entry> entries_;
  std::deque<proto::Alarm> cleared_;
};

}  // namespace sfn::daemon
