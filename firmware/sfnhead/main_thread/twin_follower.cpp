#include "firmware/sfnhead/main_thread/twin_follower.h"

#include <fmt/core.h>

#include "firmware/config/plan_change.h"
#include "firmware/core/ts/text.h"

namespace sfn::head {
namespace {

constexpr Ticks kTriesTwinsPlanEvery = 5s;

bool take_orders(NetworkState& network, const channel::StandingOrders::Network& theirs,
                 channel::Time now) {
  const channel::StandingOrders::Network own = network.standing_orders();
  const bool mutes = network.mutes.merge(theirs.mutes, now);
  const bool suspension = is_newer(theirs.suspension.serial, own.suspension.serial, now);
  const bool choice = is_newer(theirs.choice.start, own.choice.start, now);
  if (suspension) network.suspension = theirs.suspension;
  if (choice) network.schedule.add(theirs.choice, now);
  return mutes || suspension || choice;
}

}  // namespace

std::vector<NetworkState*> TwinFollower::take(const channel::Payload& payload, channel::Time now) {
  std::vector<NetworkState*> changed;
  for (NetworkState& network : networks_) {
    visit_cases(
        payload,
        [&](const channel::PlanPart& part) {
          if (part.network == network.tag()) collectors_[network.tag()].take(part);
        },
        [&](const channel::Status& status) {
          const auto theirs =
              std::ranges::find(status.networks, network.tag(), &channel::Plans::network);
          if (theirs != status.networks.end()) take_plans(network, *theirs, now);
        },
        [&](const channel::StandingOrders& orders) {
          const auto theirs = std::ranges::find(orders.networks, network.name(),
                                                &channel::StandingOrders::Network::name);
          if (theirs != orders.networks.end() && take_orders(network, *theirs, now))
            changed.push_back(&network);
        },
        [&](const channel::SiteOrders& sites) {
          if (sites.network == network.tag() && network.mutes.merge(sites.orders, now))
            changed.push_back(&network);
        },
        // Each twin makes its own cues and its own reports.
        [](const channel::Cues&) {}, [](const channel::WitnessReport&) {}, [](std::monostate) {});
  }
  return changed;
}

std::optional<channel::Plans> TwinFollower::newer_plans(const NetworkState& network,
                                                        channel::Time now) const {
  const auto theirs = heard_.find(network.tag());
  if (theirs == heard_.end() || !is_newer(theirs->second.serial, network.plans().serial, now))
    return {};
  return theirs->second;
}

void TwinFollower::take_plans(NetworkState& network, const channel::Plans& theirs,
                              channel::Time now) {
  const channel::Tag tag = network.tag();
  heard_[tag] = theirs;
  if (!is_newer(theirs.serial, network.plans().serial, now)) {
    refusals_.erase(tag);
    return;
  }
  if (refusals_.contains(tag) && std::chrono::abs(now - refused_at_[tag]) < kTriesTwinsPlanEvery)
    return;
  const auto fetch = [&](channel::PlanId id) -> SharedPlan {
    for (const SharedPlan& own : {network.plans().current, network.plans().next}) {
      if (own && config::id_of(&own->file) == id) return own;
    }
    const std::string* text = collectors_[tag].text_of(id);
    return text == nullptr ? nullptr : network.prepare("the twin's plan", *text);
  };
  try {
    const PlanSet plans{theirs.serial, fetch(theirs.current), fetch(theirs.next)};
    if (!plans.current || plans.list(tag) != theirs) return;
    if (plans.next) config::check_follows(plans.current->file, plans.next->file);
    network.set_plans(plans, daemon::IfUnwritable::kRetry);
    refusals_.erase(tag);
    journal_.log_change(
        fmt::format("network \"{}\": adopted plan {}{}{}", network.name(),
                    config::to_string(theirs.current), plans.next ? ", and next " : "",
                    config::to_string(theirs.next)),
        "the twin");
  } catch (const std::exception& error) {
    refusals_[tag] = ts::printable(error.what());
    refused_at_[tag] = now;
  }
}

}  // namespace sfn::head
