#include "firmware/core/maintenance/install_steps.h"

namespace sfn::maintenance {
namespace {

using Phase = UpdaterPhase;
using Stage = InstallStage;

InstallStep after_waiting(const InstallEvidence& now) {
  if (now.updater == Phase::kBusy || now.updater == Phase::kOnTrial) return {Stage::kWaiting};
  if (now.runs_version) return {Stage::kDone};
  if (!now.has_bundle) return {Stage::kWaiting};
  return {Stage::kInstalling, UpdaterOrder::kInstall};
}

InstallStep after_installing(const InstallEvidence& now) {
  if (now.updater == Phase::kBusy) return {Stage::kInstalling};
  if (now.updater == Phase::kSkipped) return {Stage::kDone};
  if (now.updater == Phase::kInstalled || now.updater == Phase::kOnTrial)
    return {Stage::kInstalled};
  return {now.installs < kMostInstalls ? Stage::kWaiting : Stage::kFailed};
}

InstallStep after_installed(const InstallEvidence& now) {
  if (now.updater == Phase::kInstalled && now.may_reboot)
    return {Stage::kInstalled, UpdaterOrder::kReboot};
  if (now.updater == Phase::kFailed)
    return {now.rollback_is_doubtful && now.rollbacks == 0 ? Stage::kWaiting : Stage::kFailed};
  // It is also idle if somebody at the site has dropped the update.
  if (now.updater == Phase::kIdle || now.updater == Phase::kSkipped)
    return {now.runs_version ? Stage::kDone : Stage::kFailed};
  return {Stage::kInstalled};
}

}  // namespace

InstallStep next_install_step(InstallStage stage, const InstallEvidence& now) {
  switch (stage) {
    case Stage::kWaiting: return after_waiting(now);
    case Stage::kInstalling: return after_installing(now);
    case Stage::kInstalled: return after_installed(now);
    case Stage::kDone:
    case Stage::kFailed: break;
  }
  return {stage};
}

}  // namespace sfn::maintenance
