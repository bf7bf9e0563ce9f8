#pragma once

#include "firmware/lineup/regional_view.h"

// What no single plan can show to be wrong. The plans' own rules are checked when they are read.
namespace sfn::lineup {

/// Names, limits, fields that a lineup must not have, and what a region must not change.
void check_entries(const Field& lineup, Complaints& complaints);

/// The multiplexes that one receiver hears, against each other.
void check_region(const RegionalView& view, Complaints& complaints);

/// Regions that say they are neighbours must not share a frequency, unless in one SFN.
void check_neighbours(const Field& lineup, std::span<const RegionalView> views,
                      Complaints& complaints);

}  // namespace sfn::lineup
