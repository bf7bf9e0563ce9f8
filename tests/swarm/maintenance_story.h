#pragma once

#include "tests/swarm/play.h"

// A seed's second story, which spans days: an owner maintains sites that have no link.
namespace sfn::test::swarm {

enum class Job : std::uint8_t {
  // What the owner orders.
  kPatch,
  kTimedPatch,
  kCancelledPatch,
  kCuttingPatch,
  kWrongRetune,
  kMoveWithSimulcast,
  kMoveAtOnce,
  kBissKey,
  kHeadEndKeys,
  kReboot,
  kFirmware,
  kBrokenFirmware,
  // What goes wrong.
  kSwitchedOff,
  kFade,
  kLossyFeed,
  kPowerCut,
  kDiskFull,
  kHeadEndCrash,
  kUplinkOutage,
  kForgeries,
  kDaysPass,
};

struct MaintenanceStep {
  Job job{};
  Ticks then_wait{};
  std::size_t site = 1;  ///< Never 0, which has no fault of its own.
  int lasts = 1;         ///< A fault ends after this many more steps.
};

struct MaintenanceStory {
  int units = 1;
  std::vector<MaintenanceStep> incidents;

  int boxes() const { return 4 + units; }
};

MaintenanceStory draw_maintenance_story(std::uint64_t seed);
std::string to_string(const MaintenanceStory& story);
std::string name_of(Job job);
/// A failed check is a failure of the running test.
Counts play(const MaintenanceStory& story);

}  // namespace sfn::test::swarm
