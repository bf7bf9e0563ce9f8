#pragma once

#include <string>
#include <vector>

#include "firmware/core/engine/plan.h"

// The same plan and feed must give the same bytes in every release, or a network cannot be
// upgraded site by site. A change that fails these needs a new version of the stream rules.
namespace sfn::selftest {

struct Result {
  engine::StreamRules stream_rules{};
  std::string name;
  std::string expected;
  std::string actual;
};

/// Runs the engine on made-up feeds.
std::vector<Result> self_test();

/// Prints "RULES NAME FINGERPRINT" for each, which an update compares between two releases.
/// Returns the exit code.
int print_self_test();

}  // namespace sfn::selftest
