#include "firmware/daemon/substitution_report.h"

#include "firmware/core/ts/text.h"

namespace sfn::daemon {

proto::Status::Substitution describe_substitution(
    const engine::Substitution& substitution, const engine::Plan& plan,
    const google::protobuf::RepeatedPtrField<proto::Status::Service>& on_air) {
  proto::Status::Substitution shown;
  shown.set_name(substitution.name);
  shown.set_alert(substitution.alert);
  for (const engine::ServiceIndex index : substitution.replaces) {
    const engine::ServicePlan& service = plan.services[index];
    const std::uint32_t id = ts::number(service.output_id);
    const auto heard = std::ranges::find(on_air, id, &proto::Status::Service::id);
    std::string name = heard != on_air.end() ? heard->name() : "";
    if (service.labelling.name) name = ts::decode_text(*service.labelling.name);
    shown.add_replaces(name.empty() ? "service " + std::to_string(id) : ts::printable(name));
  }
  return shown;
}

}  // namespace sfn::daemon
