#pragma once

#include <memory>

#include "firmware/core/engine/carousel.h"

namespace sfn::engine {

/// A table that the engine makes, and its place on the beats. Section i goes out in each beat whose
/// number is `first + i`, modulo `beats`.
struct GeneratedTable {
  /// Lanes share them, and they stay the same object until they are made afresh.
  using Sections = std::shared_ptr<const std::vector<ts::Bytes>>;

  ts::Pid pid{};
  Sections sections;
  std::size_t beats = 1;
  std::size_t first = 0;
  bool counts_down = false;  ///< A NIT that gives the time to a change, so it must go in its turn.
};

/// Those of one lane. Sections that share a beat and a PID go out in this order.
using GeneratedTables = std::vector<GeneratedTable>;

Cycles cycles_of(const GeneratedTables& tables);

}  // namespace sfn::engine
