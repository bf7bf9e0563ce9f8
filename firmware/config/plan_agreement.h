#pragma once

#include <optional>
#include <string>

#include "firmware/core/engine/plan.h"

namespace sfn::config {

/// What `plan` tells receivers of the multiplex `other` that is not so, such as: announces service
/// 104 in multiplex b, which does not carry it. A plan that does not announce the other multiplex
/// says nothing of it.
std::optional<std::string> contradiction(const engine::Plan& plan, const engine::Plan& other,
                                         const std::string& other_name);

}  // namespace sfn::config
