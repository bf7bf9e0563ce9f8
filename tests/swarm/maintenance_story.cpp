#include "tests/swarm/maintenance_story.h"

#include <random>

#include "firmware/core/time/calendar.h"

namespace sfn::test::swarm {
namespace {

constexpr std::array kJobNames{"patch",
                               "patch for later",
                               "patch that is cancelled",
                               "patch that cuts the sites off",
                               "retune to nothing",
                               "transponder moves, with a simulcast",
                               "transponder moves at once",
                               "BISS key",
                               "head-end keys",
                               "reboot",
                               "firmware",
                               "broken firmware",
                               "box is switched off",
                               "fade",
                               "lossy feed",
                               "power cut",
                               "disk is full",
                               "head-end crashes",
                               "uplink outage",
                               "forged and replayed orders",
                               "days pass"};
static_assert(kJobNames.size() == static_cast<std::size_t>(Job::kDaysPass) + 1);

}  // namespace

std::string name_of(Job job) { return kJobNames.at(static_cast<std::size_t>(job)); }

MaintenanceStory draw_maintenance_story(std::uint64_t seed) {
  std::mt19937_64 random{seed};
  const auto below = [&](auto limit) {
    return static_cast<int>(random() % static_cast<unsigned>(limit));
  };
  MaintenanceStory story{.units = 1 + below(2), .incidents = {}};
  const auto add = [&](int job) {
    story.incidents.push_back({static_cast<Job>(job),
                               below(below(2) == 0 ? 6000 : 30'000) / 200 * 200ms,
                               static_cast<std::size_t>(1 + below(3)), 1 + below(6)});
  };
  constexpr int kOrders = static_cast<int>(Job::kSwitchedOff);
  for (int left = 3 + below(4); left > 0; --left) {
    if (below(3) == 0) add(static_cast<int>(below(2) == 0 ? Job::kSwitchedOff : Job::kFade));
    if (below(2) == 0) add(kOrders + below(kJobNames.size() - kOrders));
    add(below(kOrders));
    if (below(4) == 0) add(static_cast<int>(Job::kDaysPass));
  }
  return story;
}

std::string to_string(const MaintenanceStory& story) {
  std::string text = fmt::format("maintenance, with {} head-end(s)\n", story.units);
  for (const auto& [job, then_wait, site, lasts] : story.incidents) {
    text += fmt::format("  {} (site {}, for {} steps), then {}\n", name_of(job), site, lasts,
                        sfn::to_string(then_wait));
  }
  return text;
}

}  // namespace sfn::test::swarm
