#pragma once

#include "firmware/survey/survey.h"

namespace sfn::tool {

/// A valid, commented plan that relays the feed. Nothing unless it has T2-MI, or is DVB-T with
/// MIPs.
std::optional<std::string> relay_plan(const analysis::Survey& survey, const std::string& name);

}  // namespace sfn::tool
