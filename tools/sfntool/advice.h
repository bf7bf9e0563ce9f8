#pragma once

#include "firmware/config/plan_file.h"
#include "firmware/survey/survey.h"

namespace sfn::tool {

/// What recordings of its feeds show to be wrong with a plan.
struct Advice {
  std::vector<std::string> errors;  ///< What no receiver could play.
  std::vector<std::string> warnings;
  std::vector<std::string> first_rules;   ///< Faults that stream rules 2 would mend.
  std::vector<std::string> second_rules;  ///< And stream rules 3.
};

Advice advise(const engine::Plan& plan,
              const std::map<engine::FeedIndex, analysis::StreamSurvey>& feeds);

/// A table_memory_ms that outlasts one missed copy of a table with this gap.
Ticks memory_for(Ticks gap);

}  // namespace sfn::tool
