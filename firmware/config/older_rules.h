#pragma once

#include "firmware/config/plan_file.h"

namespace sfn::config {

/// The faults of stream rules 1 that touch a plan, as far as the plan alone shows them. None for a
/// plan of a later version.
std::vector<std::string> faults_of_first_rules(const engine::Plan& plan);
/// The same for the faults that stream rules 3 mend.
std::vector<std::string> faults_of_second_rules(const engine::Plan& plan);

}  // namespace sfn::config
