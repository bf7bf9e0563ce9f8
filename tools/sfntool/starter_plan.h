#pragma once

#include "firmware/survey/survey.h"

namespace sfn::tool {

/// A valid, commented plan that keeps as many of a feed's services as fit. For a finished
/// stream, it is a plan that relays.
std::string starter_plan(const analysis::Survey& survey, const std::string& name,
                         bool dvbt2 = false);

/// The table_memory_ms that the feed needs, with a comment. Empty if the default will do.
std::string memory_line(const analysis::StreamSurvey& feed);

/// The same for a whole network: all the services, in as many multiplexes as they need.
std::string starter_lineup(const analysis::Survey& survey, const std::string& name, bool dvbt2);

}  // namespace sfn::tool
