#pragma once

#include <string>

namespace sfn::config {

/// A unified diff with three lines of context. Empty if the lines are the same.
std::string unified_diff(const std::string& before, const std::string& after);

}  // namespace sfn::config
