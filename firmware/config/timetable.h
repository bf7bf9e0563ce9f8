#pragma once

#include <cctz/time_zone.h>

#include "firmware/config/document.h"
#include "firmware/core/time/ticks.h"

namespace sfn::config {

/// The substitutions of a week, by the wall clock of a time zone. So an hour that summer time skips
/// has no slot, and one that it repeats has its slots twice.
struct Timetable {
  static constexpr std::size_t kMostSlots = 256;

  struct Slot {
    std::string substitution;
    std::chrono::minutes from{};  ///< Since the start of Monday.
    std::chrono::minutes length{};

    bool covers(std::chrono::minutes time) const;
  };

  /// Null between slots.
  const Slot* at(Utc time) const;

  cctz::time_zone zone{};
  std::vector<Slot> slots{};
};

/// Reads a network's `time_zone` and `timetable`.
Timetable read_timetable(const Node& network);

}  // namespace sfn::config
