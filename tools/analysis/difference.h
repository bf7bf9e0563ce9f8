#pragma once

#include "tools/analysis/frame_cutter.h"

namespace sfn::analysis {

/// Where two frames that should be the same first differ.
struct Difference {
  std::optional<dvbt2::PlpId> plp{};
  std::int64_t slot = 0;  ///< In the frame, or among the packets that the PLP completes in it.
  std::optional<ts::Pid> pid{};
  std::string field;
  std::string in_a;
  std::string in_b;
};

/// Nothing if they are equal. Of a frame that is not whole, only what both have counts.
std::optional<Difference> first_difference(const CutFrame& a, const CutFrame& b,
                                           std::optional<ts::Pid> t2mi_pid);

}  // namespace sfn::analysis
