#include "firmware/sfnhead/main_thread/order_commands.h"

#include <fmt/format.h>

#include <set>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"

namespace sfn::head {
namespace {

using channel::Time;
using Networks = std::vector<NetworkState*>;

std::string names_of(const Networks& networks) {
  std::vector<std::string> names;
  for (const NetworkState* network : networks) names.push_back('"' + network->name() + '"');
  return fmt::format("network{} {}", names.size() == 1 ? "" : "s", fmt::join(names, ", "));
}

OrderOutcome set_muted(const std::string& site, bool muted, Networks networks, Time now) {
  constexpr std::size_t kLongestSiteName = 64;
  if (site.empty() || site.size() > kLongestSiteName || site != ts::printable(site)) {
    throw std::invalid_argument{"give the site's name, as in its settings"};
  }
  const std::string all = names_of(networks);
  // An unmute goes out even where the site is not listed, as it may hold an order that we have
  // lost.
  for (const NetworkState* network : networks) {
    if (muted && !network->mutes.has_room_for(site)) {
      throw std::invalid_argument{
          fmt::format("at most {} sites, with {} bytes of names, can be muted at once",
                      channel::Mutes::kMostSites, channel::Mutes::kMostBytes)};
    }
  }
  bool was_listed = false;
  for (NetworkState* network : networks) {
    was_listed |= redundancy::order_in(network->mutes.list(), site).muted;
    network->mutes.give(site, muted, now);
  }
  return {std::move(networks),
          fmt::format("ordered site \"{}\" of {} {}{}", site, all, muted ? "to mute" : "to unmute",
                      muted || was_listed ? "" : ", though it was not muted from here")};
}

OrderOutcome set_suspended(std::uint32_t unit, bool suspended, Networks networks, Time now) {
  if (unit > 2) throw std::invalid_argument{"a unit is 1 or 2"};
  const auto units = static_cast<std::uint8_t>(unit == 0 ? 3 : unit);
  for (NetworkState* network : networks) {
    auto& own = network->suspension;
    own = {serial_after(own.serial, now),
           static_cast<std::uint8_t>(suspended ? own.units | units : own.units & ~units)};
  }
  const std::string words =
      fmt::format("{} {} of {}", suspended ? "suspended" : "resumed",
                  unit == 0 ? "the witnesses" : fmt::format("the witness of unit {}", unit),
                  names_of(networks));
  return {std::move(networks), words};
}

/// One start for all, so that an alert begins everywhere at once.
Time common_start(const Networks& networks, Time now) {
  Time start{};
  for (const NetworkState* network : networks)
    start = std::max(start, network->schedule.earliest_start(now));
  if (start > now + Schedule::kHorizon)
    throw std::invalid_argument{"too many changes are on their way; try again in a few seconds"};
  return start;
}

/// Ends what the operator has started, or else the timetable's present slot.
OrderOutcome end_substitution(Networks networks, Time now) {
  const Time start = common_start(networks, now);
  Networks ended;
  // The order goes out even where nothing is on, as the twin may have an alert that we have missed.
  for (NetworkState* network : networks) {
    Schedule& schedule = network->schedule;
    if (schedule.at(start) != channel::Tag::kNone) ended.push_back(network);
    const channel::Choice* before = schedule.choice_at(start);
    const bool ends_choice = before != nullptr && before->substitution != channel::Tag::kNone;
    schedule.add({channel::Tag::kNone, start, ends_choice ? start : schedule.slot_end(start)}, now);
  }
  const std::string words = ended.empty() ? "no substitution is on in " + names_of(networks)
                                          : fmt::format("ended the substitution in {} from {}",
                                                        names_of(ended), to_string(start));
  return {std::move(networks), words};
}

OrderOutcome start_substitution(const proto::Order& order, Networks networks, Time now) {
  const std::string name = ts::printable(order.substitute().substr(0, 64));
  std::set<std::string> known;
  bool alert = false;
  std::erase_if(networks, [&](const NetworkState* network) {
    const SharedPlan& plan = network->plans().in_force_at(now);
    if (!plan) return true;
    bool has = false;
    for (const auto& substitution : plan->file.plan.substitutions) {
      known.insert(substitution.name);
      has |= substitution.name == name;
      alert |= substitution.name == name && substitution.alert;
    }
    return !has;
  });
  if (networks.empty()) {
    throw std::invalid_argument{fmt::format("no plan in force has a substitution \"{}\"{}{}", name,
                                            known.empty() ? "" : "; there is ",
                                            fmt::join(known, ", "))};
  }
  const Time start = common_start(networks, now);
  for (const NetworkState* network : networks) {
    const auto* on = find_substitution(*network, network->schedule.at(start));
    if (!alert && on != nullptr && on->alert)
      throw std::invalid_argument{fmt::format("alert \"{}\" is on in network \"{}\"; end it first",
                                              on->name, network->name())};
  }
  const std::string what =
      fmt::format("{} \"{}\" in {}{}", alert ? "ALERT" : "substitution", name, names_of(networks),
                  order.seconds() == 0 ? "" : fmt::format(" for {} s", order.seconds()));
  if (alert && !order.confirmed())
    return {{}, fmt::format("Start {}? Viewers lose their programmes.", what), true};
  const Time until = order.seconds() == 0 ? channel::kEndOfTime : start + order.seconds() * 1s;
  for (NetworkState* network : networks)
    network->schedule.add({channel::tag_of(name), start, until}, now);
  return {std::move(networks), fmt::format("started {} from {}", what, to_string(start))};
}

}  // namespace

const engine::Substitution* find_substitution(const NetworkState& network, channel::Tag tag) {
  for (const SharedPlan& plan : {network.plans().current, network.plans().next}) {
    const auto index = plan ? plan->file.plan.substitution(tag) : std::nullopt;
    if (index) return &plan->file.plan.substitutions[*index];
  }
  return nullptr;
}

OrderOutcome give_order(const proto::Order& order, NetworkStates& networks, Time now) {
  Networks chosen;
  for (NetworkState& network : networks) chosen.push_back(&network);
  if (!order.network().empty()) chosen = {&find_network(networks, order.network())};
  switch (order.action_case()) {
    case proto::Order::kMuteSite: return set_muted(order.mute_site(), true, chosen, now);
    case proto::Order::kUnmuteSite: return set_muted(order.unmute_site(), false, chosen, now);
    case proto::Order::kSuspendWitness:
      return set_suspended(order.suspend_witness(), true, chosen, now);
    case proto::Order::kResumeWitness:
      return set_suspended(order.resume_witness(), false, chosen, now);
    case proto::Order::kSubstitute:
      return order.substitute() == "none" ? end_substitution(chosen, now)
                                          : start_substitution(order, chosen, now);
    default: throw std::invalid_argument{"this firmware does not know the order"};
  }
}

}  // namespace sfn::head
