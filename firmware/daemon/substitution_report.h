#pragma once

#include "firmware/core/engine/plan.h"
#include "firmware/proto/api.pb.h"

namespace sfn::daemon {

/// It takes the names of the services from the plan, or else from `on_air`.
proto::Status::Substitution describe_substitution(
    const engine::Substitution& substitution, const engine::Plan& plan,
    const google::protobuf::RepeatedPtrField<proto::Status::Service>& on_air = {});

}  // namespace sfn::daemon
