#pragma once

#include "firmware/management/fleet/fleet.h"

namespace sfn::fleet {

/// Asks every site, and sums each up. The worst come first.
proto::Overview take_overview(Members& members, const Progress& progress);

}  // namespace sfn::fleet
