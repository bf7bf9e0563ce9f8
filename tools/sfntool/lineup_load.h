#pragma once

#include "firmware/lineup/lineup.h"
#include "tools/sfntool/commands.h"

namespace sfn::tool {

/// What recordings of the feeds show of a lineup's plans.
struct LineupLoad {
  struct Load {
    std::string mean{};     ///< Such as "83.4%". Empty if the plan could not be run.
    std::string fullest{};  ///< In one frame.
  };

  std::vector<Load> plans{};  ///< In the lineup's order.
  lineup::Remarks errors{};
  lineup::Remarks warnings{};
};

/// Runs each plan on the recordings, alone and with each substitution, on all processors.
LineupLoad measure_load(const lineup::Lineup& lineup, const LineupOptions& options);

}  // namespace sfn::tool
