#pragma once

#include "firmware/management/rollout/rollout.h"

// Requests to targets.
namespace sfn::rollout {

/// Throws std::invalid_argument if the box refuses, and std::runtime_error if it does not answer.
proto::Response call(const Target& target, proto::Request request, const Mandate& mandate);

/// Calls `work` for each target in that state: all boxes at once, and the multiplexes of one box in
/// turn. A refusal or a failure becomes the target's state.
void for_each(std::vector<Target>& targets, Target::State state, const Mandate& mandate,
              const std::function<void(Target&)>& work);

config::PlanFile fetch_plan(const Target& target, proto::Edition edition,
                            const std::string& network, const Mandate& mandate);

/// Stream time at a site when it gave its status. It differs from UTC by leap seconds, or by more
/// if the feed is the site's only clock.
Utc stream_time_at(const Target& target);

}  // namespace sfn::rollout
