#include "firmware/management/rollout/calls.h"

namespace sfn::rollout {

proto::Response call(const Target& target, proto::Request request, const Mandate& mandate) {
  request.set_source(mandate.source);
  request.set_local(mandate.is_local);
  if (target.status.has_multiplex()) request.set_multiplex(target.status.multiplex());
  proto::Response response = client::call_until_finished(*target.member->site, request);
  if (response.result() != proto::Response::OK) throw std::invalid_argument{response.message()};
  return response;
}

void for_each(std::vector<Target>& targets, Target::State state, const Mandate& mandate,
              const std::function<void(Target&)>& work) {
  std::vector<std::vector<Target*>> boxes;
  for (Target& target : targets) {
    if (target.state != state) continue;
    if (boxes.empty() || boxes.back().front()->member != target.member) boxes.emplace_back();
    boxes.back().push_back(&target);
  }
  const auto visit_box = [&](std::size_t index) {
    std::optional<std::string> failure;  // Each further request would wait as long.
    for (Target* target : boxes[index]) {
      try {
        if (!failure) work(*target);
      } catch (const std::invalid_argument& error) {
        target->set(Target::State::kRefused, error.what());
      } catch (const std::exception& error) {
        failure = error.what();
      }
      if (failure) target->set(Target::State::kUnreachable, *failure);
    }
  };
  fleet::in_parallel(boxes.size(), visit_box, mandate.progress);
}

config::PlanFile fetch_plan(const Target& target, proto::Edition edition,
                            const std::string& network, const Mandate& mandate) {
  proto::Request request;
  request.mutable_get_file()->set_edition(edition);
  request.mutable_get_file()->set_network(network);
  return config::parse_plan("the plan of " + target.name(), call(target, request, mandate).text());
}

Utc stream_time_at(const Target& target) {
  const auto& frames = target.status.frames();
  const Utc clock = client::utc_of(target.status.time());
  if (frames.empty() || !target.status.has_margin_ms()) return clock;
  // The latest frame began up to two seconds ago.
  return client::utc_of(frames.rbegin()->start()) + 2s;
}

}  // namespace sfn::rollout
