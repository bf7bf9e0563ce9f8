#pragma once

#include "firmware/config/document.h"
#include "firmware/core/engine/plan.h"

namespace sfn::config {

/// Reads `biss_check`, and adds it to the plan's keys. Returns its place there.
std::optional<std::uint8_t> read_key_check(const Node& node, engine::Plan& plan);

}  // namespace sfn::config
