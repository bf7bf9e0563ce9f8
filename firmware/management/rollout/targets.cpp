#include "firmware/management/rollout/targets.h"

#include <fmt/format.h>

#include "firmware/management/client/multiplexes.h"

namespace sfn::rollout {
namespace {

using TargetState = Target::State;

/// Twins have the same networks, and each adopts the plans of the other. The better one is that
/// which hears its tap.
std::set<std::string> assign_to_head_ends(std::vector<Target>& targets,
                                          const lineup::Lineup& lineup,
                                          const std::set<std::string>& wanted) {
  std::set<std::string> carried;
  for (const bool hears : {true, false}) {
    for (Target& target : targets) {
      if (!target.is_head_end() || !target.is_ready() || target.status.channel().heard() != hears)
        continue;
      std::vector<std::string> strangers;
      for (const auto& network : target.status.head_end().networks()) {
        if (wanted.contains(network.name()) && carried.insert(network.name()).second)
          target.plans.push_back(network.name());
        if (lineup.plan_named(network.name()) == nullptr && !network.plan_fingerprint().empty())
          strangers.push_back(network.name());
      }
      if (target.plans.empty())
        target.set(TargetState::kPassedOver,
                   "it has none of these networks, or its twin sends them");
      if (target.is_ready() && !strangers.empty())
        target.warnings.push_back(fmt::format(
            "the lineup has no plan for {}, so that stays as it is", lineup::name_some(strangers)));
    }
  }
  return carried;
}

/// Nothing if it has no plan, or does not say.
std::optional<engine::Plan> plan_at(const Target& target) {
  proto::Request request;
  request.mutable_get_file();
  if (target.status.has_multiplex()) request.set_multiplex(target.status.multiplex());
  const auto response = target.member->site->call(request);
  if (response.result() == proto::Response::NOT_FOUND) return {};
  if (response.result() != proto::Response::OK) throw std::runtime_error{response.message()};
  return config::parse_plan("its plan", response.text()).plan;
}

/// The plans that a site's multiplex may be meant to run. It throws if there is none, though its
/// present plan is of the lineup's network.
std::vector<const lineup::CompiledPlan*> candidates_for(const Target& target,
                                                        const lineup::Lineup& lineup) {
  if (const auto* named = lineup.plan_named(target.status.channel().network())) return {named};
  const auto region = std::ranges::find_if(lineup.regions, [&](const lineup::Region& one) {
    return std::ranges::count(one.sites, target.status.site()) > 0;
  });
  const auto those = [&](const auto& matches) {
    std::vector<const lineup::CompiledPlan*> found;
    for (std::size_t place = 0; place < lineup.plans.size(); ++place) {
      const bool is_there =
          region == lineup.regions.end() || std::ranges::count(region->plans, place) > 0;
      if (is_there && matches(lineup.plans[place])) found.push_back(&lineup.plans[place]);
    }
    return found;
  };
  auto found = those([&](const auto& plan) { return plan.multiplex == target.status.multiplex(); });
  if (!found.empty()) return found;
  const auto present = plan_at(target);
  if (!present && region != lineup.regions.end() && !target.status.has_multiplex())
    return those([](const auto& /*plan*/) { return true; });
  if (!present || present->lanes.empty() ||
      present->original_network != lineup.plans.front().file.plan.original_network)
    return {};
  found = those(
      [&](const auto& plan) { return plan.file.plan.lanes.front() == present->lanes.front(); });
  if (!found.empty()) return found;
  throw std::invalid_argument{
      "its plan has the lineup's original_network_id, but the lineup has no such multiplex "
      "for it. Add that multiplex to the lineup, if only with announce_only, or remove it from the "
      "site"};
}

void assign_to_site(Target& target, const lineup::Lineup& lineup,
                    const std::set<std::string>& wanted, const std::set<std::string>& carried) {
  try {
    const auto candidates = candidates_for(target, lineup);
    if (candidates.empty()) return target.set(TargetState::kPassedOver, "it is not in the lineup");
    if (candidates.size() > 1) {
      throw std::invalid_argument{
          fmt::format("it is not known which plan is its own. Add site: \"{}\" to its region in "
                      "the lineup, and give "
                      "its multiplexes the lineup's names",
                      target.status.site())};
    }
    const std::string& name = candidates.front()->name;
    if (!wanted.contains(name))
      return target.set(TargetState::kPassedOver, "it is in another region");
    if (carried.contains(name) && target.status.channel().network() == name)
      return target.set(TargetState::kPassedOver, "it gets its plan from the head-end");
    if (carried.contains(name))
      throw std::invalid_argument{fmt::format(
          "the head-end sends its plan, but its channel does not name the network \"{}\"", name)};
    target.plans = {name};
  } catch (const std::invalid_argument& error) {
    target.set(TargetState::kRefused, error.what());
  } catch (const std::exception& error) {
    target.set(TargetState::kUnreachable, error.what());
  }
}

}  // namespace

std::string Target::name() const {
  return member->name() + (status.has_multiplex() ? ", " + status.multiplex() : "");
}

std::vector<Target> list_targets(const fleet::Members& members, bool is_local) {
  std::vector<Target> targets;
  for (const fleet::Member& member : members) {
    const auto& status = member.heard.status;
    if (!status || member.wrong_site()) {
      targets.emplace_back(Target{&member})
          .set(TargetState::kUnreachable, member.wrong_site().value_or(member.heard.failure));
      continue;
    }
    for (proto::Status& view : client::views_of(*status)) {
      Target& target = targets.emplace_back(Target{&member, std::move(view)});
      if (status->switches().local() && !is_local)
        target.set(TargetState::kLocal, "it is in local mode");
    }
  }
  return targets;
}

void assign_plans(std::vector<Target>& targets, const lineup::Lineup& lineup,
                  const std::set<std::string>& wanted) {
  const std::set<std::string> carried = assign_to_head_ends(targets, lineup, wanted);
  fleet::in_parallel(targets.size(),
                     [&](std::size_t index) {
                       Target& target = targets[index];
                       if (target.is_ready() && !target.is_head_end())
                         assign_to_site(target, lineup, wanted, carried);
                     },
                     {});
}

}  // namespace sfn::rollout
