#pragma once

#include "firmware/config/plan_system.h"

namespace sfn::config {

/// A service's or a substitution's rules on types and languages.
engine::ComponentRules read_component_rules(const Node& node);

/// Sets the substitutions, and where their orders come from. Needs the services.
void read_substitutions(const Node& root, engine::Plan& plan);

}  // namespace sfn::config
