#pragma once

#include "drivers/file/recording.h"
#include "tools/analysis/findings.h"

namespace sfn::analysis {

struct StreamVerdict {
  std::string name;  ///< "transport stream", or "PLP 3".
  Position end;
  Findings findings;
};

/// Judges a recording from its bytes alone: the stream itself, then each PLP if it is T2-MI.
std::vector<StreamVerdict> verify(file::Recording& recording);

}  // namespace sfn::analysis
