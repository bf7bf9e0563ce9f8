#pragma once

#include "firmware/engine/carousel.h"
#include "firmware/engine/select.h"

namespace sfn::engine {

/// The beats in one repetition of the SDT (1.46 s) and of the NIT (5.83 s). Each beat takes one
/// section, so these also limit the sections.
inline constexpr std::size_t kSdtBeats = 8;
inline constexpr std::size_t kNitBeats = 32;

/// The PAT, PMTs, CAT, SDT and NIT of one lane.
Cycles compose_tables(const Plan& plan, std::size_t lane, const Selection& selection,
                      std::span<const SourceTables> feeds);

}  // namespace sfn::engine
