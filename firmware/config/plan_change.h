#pragma once

#include "firmware/config/document.h"
#include "firmware/config/plan_file.h"

namespace sfn::config {

engine::Activation read_activation(const Node& node, const Epoch& epoch);

/// Gives two plans one list of feeds, as the engine needs for a change. Throws
/// std::invalid_argument if `next` cannot follow `current`.
void align(PlanFile& current, PlanFile& next);

}  // namespace sfn::config
