#pragma once

#include <cstdint>

#include "firmware/core/time/period.h"

// How a site carries out an order to install firmware, or to reboot. sfnupdate does the work, and
// judges the new firmware. The stage is stored, since the box reboots half-way.
namespace sfn::maintenance {

enum class InstallStage : std::uint8_t {
  kWaiting,     ///< For the bundle, or for sfnupdate.
  kInstalling,  ///< sfnupdate has had the order.
  kInstalled,   ///< The next boot starts the new firmware, or has started it.
  kDone,
  kFailed,
};

enum class UpdaterPhase : std::uint8_t {
  kBusy,  ///< It works, or waits to reboot, or does not run.
  kIdle,
  kSkipped,  ///< The bundle had the running version.
  kInstalled,
  kOnTrial,
  kFailed,
};

enum class UpdaterOrder : std::uint8_t { kNone, kInstall, kReboot };

/// A power cut can end an install, so one failure is not final.
inline constexpr int kMostInstalls = 3;

struct InstallEvidence {
  UpdaterPhase updater = UpdaterPhase::kBusy;
  bool runs_version = false;
  bool has_bundle = false;
  bool may_reboot = false;  ///< See is_own_turn().
  int installs = 0;         ///< That this order has started.
  /// The box restarted before the trial was over, or the old firmware hears nothing either. So the
  /// cause of a rollback may be a power cut or a fade, and the firmware gets one more trial.
  bool rollback_is_doubtful = false;
  int rollbacks = 0;  ///< Before this one.
};

struct InstallStep {
  InstallStage stage{};
  UpdaterOrder order = UpdaterOrder::kNone;

  bool operator==(const InstallStep&) const = default;
};

InstallStep next_install_step(InstallStage stage, const InstallEvidence& now);

/// The boxes of a pair that has no partner link cannot ask each other, so they go by the clock. One
/// may reboot in the first five minutes of an hour, and the other half an hour later. That leaves
/// time for a trial of 15 minutes, and for a rollback.
constexpr bool is_own_turn(bool is_second, Utc date) {
  return floor_mod(date.time_since_epoch() - (is_second ? 30min : 0min), Ticks{1h}) < 5min;
}

}  // namespace sfn::maintenance
