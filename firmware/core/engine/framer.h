#pragma once

#include <cstring>

#include "firmware/core/engine/gate.h"
#include "firmware/core/engine/place.h"

namespace sfn::engine {

/// Gives the lanes their slot grids, and makes frames of the slots that they decide.
class Framer {
 public:
  virtual ~Framer() = default;

  /// Starts afresh; the lanes have been reset.
  virtual void start(Instant now) = 0;
  virtual void take_mip(const ts::Packet& /*packet*/, Instant /*now*/) {}

  /// When tick() is next needed.
  virtual Instant next_tick() const = 0;
  virtual void tick(Instant now) = 0;

  /// The first frame boundary at or after `time`, if the mode stays. Nothing without a grid.
  virtual std::optional<Instant> boundary_from(Instant time) const = 0;

  /// Sends on all that is decided.
  virtual void drain() = 0;
};

inline std::int64_t count_filled(ts::Packets slots) {
  return std::ranges::count_if(slots,
                               [](const auto& slot) { return slot.pid() != ts::Pid::kNull; });
}

inline std::int64_t count_marked(Marks marks, std::uint8_t mark) {
  const bool any = !marks.empty() && std::memchr(marks.data(), mark, marks.size()) != nullptr;
  return any ? std::ranges::count(marks, mark) : 0;
}

inline std::int64_t count_unproven(Marks marks) {
  return count_marked(marks, kUnproven) + count_marked(marks, kGuideUnproven);
}

}  // namespace sfn::engine
