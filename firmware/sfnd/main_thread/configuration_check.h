#pragma once

#include <set>

#include "firmware/config/site_settings.h"

namespace sfn::site {

/// Checks that this firmware can run what is stored in `folder`, or the files given in its place,
/// and changes nothing. Returns the stream rules of every plan in force, and of the scheduled ones.
std::set<engine::StreamRules> check_configuration(const std::string& folder,
                                                  const std::string& settings,
                                                  const std::string& plan);

}  // namespace sfn::site
