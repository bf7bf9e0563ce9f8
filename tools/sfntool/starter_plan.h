#pragma once

#include "tools/analysis/survey.h"

namespace sfn::tool {

/// A valid, commented plan that keeps as many of a feed's services as fit.
std::string starter_plan(const analysis::StreamSurvey& feed, const std::string& name);

/// The service's name in its SDT, or "".
std::string service_name(const analysis::Lineup& lineup, ts::ServiceId service);

}  // namespace sfn::tool
