#pragma once

#include "firmware/core/engine/carousel.h"
#include "firmware/core/engine/select.h"

namespace sfn::engine {

/// The beats in one repetition of the NIT (5.83 s). Each beat takes one section, so this also
/// limits the sections.
inline constexpr std::size_t kNitBeats = 32;

/// An announcement for one repetition of the NIT.
struct NitAddition {
  ts::ChangeNotice notice;  ///< Its time_left is worked out here.
  ts::NoticeCodes codes;
  unsigned count = 0;  ///< From 1 to 15, and another in each repetition.
  Ticks to_change{};   ///< From the repetition's first beat.
};

/// The PAT, PMTs, CAT, SDT and NIT of each lane.
PerLane<Cycles> compose_tables(const Plan& plan, const Selection& selection,
                               const PerFeed<SourceTables>& feeds,
                               const std::optional<NitAddition>& addition);

}  // namespace sfn::engine
