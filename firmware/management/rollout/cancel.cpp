#include "firmware/config/plan_change.h"
#include "firmware/management/rollout/calls.h"

namespace sfn::rollout {
namespace {

// From the check of all sites to the last one's cancel.
constexpr Ticks kTimeToCancel = 10s;

void check_cancelling(Target& target, const std::set<std::string>& carried,
                      const Mandate& mandate) {
  if (target.is_head_end()) return;
  if (carried.contains(target.status.channel().network()))
    return target.set(Target::State::kPassedOver, "it gets its plan from the head-end");
  if (!target.status.has_pending())
    return target.set(Target::State::kPassedOver, "it has no scheduled plan");
  if (mandate.force_each) return;
  if (target.status.channel().heard())
    throw std::invalid_argument{"a head-end sends its plans, so cancel there"};
  const config::PlanFile next = fetch_plan(target, proto::PENDING, "", mandate);
  const Ticks needed =
      next.plan.activation.value().lead + config::time_to_prove(next.plan) + kTimeToCancel;
  if (target.status.pending().seconds_left() * 1s < needed)
    throw std::invalid_argument{
        "the change is being announced, or is about to be. If you force it, the site is off air "
        "for some seconds"};
}

}  // namespace

std::string cancel_all(std::vector<Target>& targets, const Mandate& mandate) {
  using enum Target::State;
  std::set<std::string> carried;
  for (const Target& target : targets) {
    for (const auto& network : target.status.head_end().networks()) carried.insert(network.name());
  }
  for_each(targets, kReady, mandate,
           [&](Target& target) { check_cancelling(target, carried, mandate); });
  const auto is_obstacle = [&](const Target& target) {
    return target.state == kRefused || (!target.is_in_order() && !mandate.leaves_out);
  };
  if (std::ranges::any_of(targets, is_obstacle))
    return "nothing has changed, since a site that keeps its scheduled plan would jam its "
           "neighbours";
  const auto cancel = [&](Target& target) {
    proto::Request request;
    request.mutable_cancel_pending()->set_force(mandate.force_each);
    if (target.is_head_end()) request.mutable_cancel_pending()->set_all(true);
    target.set(kSent, call(target, request, mandate).message());
  };
  // A head-end has no dry run for this, so the sites wait for its answer.
  for_each(targets, kReady, mandate, [&](Target& target) {
    if (target.is_head_end()) cancel(target);
  });
  const bool has_begun = std::ranges::count(targets, kSent, &Target::state) > 0;
  if (!has_begun && std::ranges::any_of(targets, is_obstacle)) return "nothing has changed";
  for_each(targets, kReady, mandate, cancel);
  return std::ranges::all_of(targets, &Target::is_in_order)
             ? "no plan is scheduled"
             : "some boxes keep their scheduled plans; cancel again, or mute their sites";
}

}  // namespace sfn::rollout
