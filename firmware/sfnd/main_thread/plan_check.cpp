#include "firmware/sfnd/main_thread/plan_check.h"

#include <fmt/format.h>

namespace sfn::site {
namespace {

using Clock = FeedContents::Clock;

std::string hint(const std::vector<ts::Pid>& pids) {
  return pids.empty() ? "" : fmt::format(" (PID {} has them)", ts::to_string(pids.front()));
}

std::optional<std::string> check_reference(const engine::Plan& plan, const engine::FeedPlan& feed,
                                           const FeedContents& contents, std::optional<Utc> time) {
  const auto tells_time = [&](const Clock& clock) {
    const ts::Pcr expected{plan.epoch.instant(time.value_or(Utc{})).time_since_epoch()};
    return time && std::chrono::abs(clock.first - expected) <= daemon::kLargestDateDifference;
  };
  const auto clocks = contents.clocks.all();
  const auto named = std::ranges::find(clocks, feed.reference_pid, &Clock::pid);
  if (named == clocks.end() ? contents.clocks.full() : !time || tells_time(*named)) return {};
  std::vector<ts::Pid> references;
  for (const Clock& clock : clocks) {
    if (tells_time(clock)) references.push_back(clock.pid);
  }
  return fmt::format("feed \"{}\" has no {} on reference_pid {}{}", feed.name,
                     named == clocks.end() ? "PCRs" : "PCRs that count from the plan's epoch",
                     ts::to_string(feed.reference_pid), hint(references));
}

/// The PID on which the plan takes MIPs from the feed of that name.
std::optional<ts::Pid> mip_pid(const engine::Plan& plan, const std::string& feed) {
  const auto* dvbt = std::get_if<engine::DvbtPlan>(&plan.system);
  if (dvbt == nullptr || !dvbt->mips || plan.feeds[dvbt->mips->feed].name != feed) return {};
  return dvbt->mips->pid;
}

bool has_reference(const engine::Plan& plan, const Epoch& epoch, const engine::FeedPlan& feed) {
  return plan.epoch.instant(Utc{}) == epoch.instant(Utc{}) &&
         std::ranges::any_of(plan.feeds, [&](const auto& own) {
           return own.name == feed.name && own.reference_pid == feed.reference_pid;
         });
}

void check_services(const engine::Plan& plan, engine::FeedIndex feed, const FeedContents& contents,
                    PlanDoubts& doubts) {
  for (const auto& service : plan.services) {
    if (service.feed != feed || contents.services.full() ||
        std::ranges::count(contents.services.all(), service.id) > 0) {
      continue;
    }
    doubts.minor.push_back(fmt::format("service {} is not in feed \"{}\"", ts::number(service.id),
                                       plan.feeds[feed].name));
  }
}

}  // namespace

PlanDoubts check_against_feeds(const engine::Plan& plan, const Settings& settings,
                               const Readings& readings, std::optional<Utc> time) {
  const engine::Plan* running = readings.plan != nullptr ? &readings.plan->plan : nullptr;
  PlanDoubts doubts;
  for (const auto index : plan.feeds.indices()) {
    const engine::FeedPlan& feed = plan.feeds[index];
    const auto input = std::ranges::find(settings.inputs, feed.name, &InputSettings::name);
    if (feed.hls || input == settings.inputs.end()) continue;
    const FeedContents& contents = readings.contents[settings.inputs.index_of(input)];
    if (readings.now - contents.until > 2 * FeedSurvey::kLength) {
      doubts.minor.push_back(fmt::format(
          "feed \"{}\" is not coming in steadily, so the plan is not checked against it",
          feed.name));
      continue;
    }
    if (const auto doubt = check_reference(plan, feed, contents, time)) {
      const bool known = running != nullptr && has_reference(*running, plan.epoch, feed);
      (known || feed.optional ? doubts.minor : doubts.fatal).push_back(*doubt);
    }
    const auto mips = contents.mips.all();
    if (const auto pid = mip_pid(plan, feed.name); pid && std::ranges::count(mips, *pid) == 0) {
      const bool known = running != nullptr && mip_pid(*running, feed.name) == pid;
      (known ? doubts.minor : doubts.fatal)
          .push_back(fmt::format("feed \"{}\" has no MIPs on PID {}{}", feed.name,
                                 ts::to_string(*pid), hint({mips.begin(), mips.end()})));
    }
    check_services(plan, index, contents, doubts);
  }
  return doubts;
}

}  // namespace sfn::site
