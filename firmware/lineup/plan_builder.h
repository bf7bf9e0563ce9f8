#pragma once

#include "firmware/lineup/regional_view.h"

namespace sfn::lineup {

/// The plan of one multiplex of `view`. `regions` are the views of all the regions that it is
/// radiated in. It announces of the other multiplexes only what is true in each of them.
Field build_plan(const RegionalView& view, const Multiplex& multiplex, const std::string& plan_name,
                 std::span<const RegionalView> regions);

}  // namespace sfn::lineup
