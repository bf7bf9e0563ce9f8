#pragma once

#include "drivers/file/recording.h"
#include "tools/analysis/difference.h"

namespace sfn::analysis {

struct Comparison {
  struct First {
    std::size_t frame_a = 0;  ///< From 0, as each recording has them.
    std::size_t frame_b = 0;
    std::string label;
    Difference difference;
  };

  std::size_t frames_a = 0;
  std::size_t frames_b = 0;
  std::size_t common = 0;
  std::size_t differing = 0;
  std::optional<First> first;
};

/// Lines up two recordings of sites' output by frame.
Comparison compare(file::Recording& a, file::Recording& b);

}  // namespace sfn::analysis
