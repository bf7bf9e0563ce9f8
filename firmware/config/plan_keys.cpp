#include "firmware/config/plan_keys.h"

#include <fmt/core.h>

#include "drivers/biss/key.h"

namespace sfn::config {

std::optional<std::uint8_t> read_key_check(const Node& node, engine::Plan& plan) {
  if (!node.has("biss_check")) return {};
  const auto check = biss::parse_check(node.text("biss_check"));
  if (!check) {
    // It is not repeated, in case it is the key.
    node.complain("biss_check",
                  "biss_check is the 8 hex digits that sfnctl biss add prints, and never the key");
    return {};
  }
  const auto place = static_cast<std::size_t>(
      std::ranges::find(plan.keys, *check, &engine::PlanKey::check) - plan.keys.begin());
  if (place == engine::PlanKey::kMost) {
    node.complain("biss_check", fmt::format("a plan has at most {} keys", engine::PlanKey::kMost));
    return {};
  }
  if (place == plan.keys.size()) plan.keys.push_back({*check});
  return static_cast<std::uint8_t>(place);
}

}  // namespace sfn::config
