#pragma once

#include "firmware/lineup/lineup.h"

namespace sfn::lineup {

/// The text of each plan that one region has on air, by the name of its multiplex.
using RegionPlans = std::map<std::string, std::string>;
/// By the name of the region.
using NetworkPlans = std::map<std::string, RegionPlans>;

NetworkPlans plans_by_region(const Lineup& lineup);
/// With the text that `text_of` gives for each plan's name. Those for which it gives "" are left
/// out.
NetworkPlans plans_by_region(const Lineup& lineup,
                             const std::function<std::string(const std::string&)>& text_of);

/// What viewers will notice, in sentences. Regions with the same changes share one paragraph.
std::string viewer_changes(const NetworkPlans& before, const NetworkPlans& after);

}  // namespace sfn::lineup
