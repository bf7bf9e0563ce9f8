#include "firmware/config/plan_agreement.h"

#include <fmt/format.h>

namespace sfn::config {

std::optional<std::string> contradiction(const engine::Plan& plan, const engine::Plan& other,
                                         const std::string& other_name) {
  // The services of a relayed stream are not in its plan.
  if (other.relay() != nullptr) return {};
  for (const engine::LaneIndex lane : other.lanes.indices()) {
    const auto announced =
        std::ranges::find(plan.other_streams, other.address(lane), &engine::OtherStream::address);
    if (announced == plan.other_streams.end()) continue;
    std::set<ts::ServiceId> carried;
    for (const engine::ServicePlan& service : other.services) {
      if (service.lane == lane) carried.insert(service.output_id);
    }
    for (const engine::OtherService& service : announced->services) {
      if (carried.erase(service.id) > 0) continue;
      return fmt::format("announces service {} in multiplex {}, which does not carry it",
                         ts::number(service.id), other_name);
    }
    // A plan may announce only some services, but it must not take another's for its own.
    for (const engine::ServicePlan& service : plan.services) {
      if (!carried.contains(service.output_id) || plan.original_network != other.original_network)
        continue;
      return fmt::format("carries service {}, and so does multiplex {}",
                         ts::number(service.output_id), other_name);
    }
  }
  return {};
}

}  // namespace sfn::config
