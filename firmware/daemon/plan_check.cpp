#include "firmware/daemon/plan_check.h"

#include <fmt/format.h>

#include <set>

#include "firmware/daemon/timekeeper.h"

namespace sfn::daemon {
namespace {

using Clock = FeedContents::Clock;

std::string hint(const std::vector<ts::Pid>& pids) {
  return pids.empty() ? "" : fmt::format(" (PID {} has them)", ts::to_string(pids.front()));
}

std::optional<std::string> check_reference(const engine::Plan& plan, const engine::FeedPlan& feed,
                                           const FeedContents& contents, std::optional<Utc> time) {
  if (feed.reference_pid == ts::Pid::kNull) return {};
  const auto tells_time = [&](const Clock& clock) {
    const ts::Pcr expected{plan.epoch.instant(time.value_or(Utc{})).time_since_epoch()};
    return time && std::chrono::abs(clock.first - expected) <= kLargestDateDifference;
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
  const bool relays_dvbt = plan.relay() != nullptr && !plan.t2mi_pid();
  const auto mips = relays_dvbt ? engine::MipSource{} : plan.mip_source();
  if (!mips || plan.feeds[mips->feed].name != feed) return {};
  return mips->pid;
}

/// The PID of the T2-MI that the plan relays from the feed of that name.
std::optional<ts::Pid> relayed_pid(const engine::Plan& plan, const std::string& feed) {
  return plan.relay() != nullptr && plan.feeds.front().name == feed ? plan.t2mi_pid()
                                                                    : std::nullopt;
}

bool has_reference(const engine::Plan& plan, const Epoch& epoch, const engine::FeedPlan& feed) {
  return plan.epoch.instant(Utc{}) == epoch.instant(Utc{}) &&
         std::ranges::any_of(plan.feeds, [&](const auto& own) {
           return own.name == feed.name && own.reference_pid == feed.reference_pid;
         });
}

using SourceService = std::pair<std::string, ts::ServiceId>;

/// Those that it keeps, and those that substitute for them.
std::set<SourceService> services_of(const engine::Plan& plan) {
  std::set<SourceService> all;
  for (const auto& one : plan.services) all.emplace(plan.feeds[one.feed].name, one.id);
  for (const auto& one : plan.substitutions) all.emplace(plan.feeds[one.feed].name, one.id);
  return all;
}

void check_services(const engine::Plan& plan, const std::string& feed, const FeedContents& contents,
                    const engine::Plan* running, PlanProblems& doubts) {
  const auto known = running != nullptr ? services_of(*running) : std::set<SourceService>{};
  for (const auto& service : services_of(plan)) {
    if (service.first != feed || contents.services.full() ||
        std::ranges::count(contents.services.all(), service.second) > 0) {
      continue;
    }
    (known.contains(service) ? doubts.minor : doubts.missing)
        .push_back(
            fmt::format("service {} is not in feed \"{}\"", ts::number(service.second), feed));
  }
}

}  // namespace

PlanProblems check_against_feeds(const engine::Plan& plan, const config::Cabling& cabling,
                                 const LiveFeeds& live) {
  const auto& [all_contents, now, time, running] = live;
  PlanProblems doubts;
  for (const auto index : plan.feeds.indices()) {
    const engine::FeedPlan& feed = plan.feeds[index];
    if (!cabling[index]) continue;
    const FeedContents& contents = all_contents[*cabling[index]];
    if (now - contents.until > 2 * FeedSurvey::kLength) {
      doubts.unchecked.push_back(fmt::format(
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
    if (const auto pid = relayed_pid(plan, feed.name); pid && !contents.pids[ts::index(*pid)]) {
      const bool known = running != nullptr && relayed_pid(*running, feed.name) == pid;
      (known ? doubts.minor : doubts.fatal)
          .push_back(
              fmt::format("feed \"{}\" has no packets on PID {}, which should carry the T2-MI",
                          feed.name, ts::to_string(*pid)));
    }
    check_services(plan, feed.name, contents, running, doubts);
  }
  return doubts;
}

}  // namespace sfn::daemon
