#pragma once

#include "firmware/core/engine/output.h"

namespace sfn::config {

/// Of firmware, such as {0, 2, 0}.
using Version = std::array<int, 3>;

/// A valid plan, and what is needed to speak of it.
struct PlanFile {
  engine::Plan plan;
  std::string name;
  std::string text;  ///< In UTF-8.
  /// Of the fields and their values: comments, layout and encoding do not count.
  engine::Fingerprint fingerprint{};
  engine::PerService<std::string> service_places;  ///< Such as "plan.txtpb:7".
  std::vector<std::string> warnings;
  Version needs_firmware{};  ///< The oldest that reads it.
};

/// Both throw std::invalid_argument with a line for each problem.
PlanFile parse_plan(const std::string& name, std::string_view bytes,
                    engine::StreamRules newest = engine::StreamRules::kNewest);
/// For a text that was made from the file `name`; see Document.
PlanFile parse_made_plan(const std::string& name, std::string_view text, std::vector<int> origins);
PlanFile load_plan(const std::string& path);

/// From a frame's start in stream time to the last moment at which its bytes can leave. Nothing if
/// the MIPs decide it.
std::optional<Ticks> time_allowed(const engine::Plan& plan);

}  // namespace sfn::config
