#pragma once

#include "firmware/survey/survey.h"

namespace sfn::tool {

struct GatewayChoices {
  int megahertz = 8;
  bool dvbt = false;
  bool absolute_time = false;
  std::optional<BitRate> input_rate{};  ///< For a multiplex without PCRs.
};

/// A commented plan that keeps all of an ordinary multiplex, in the most robust of the usual SFN
/// modes that has room for it. Throws if there is none.
std::string gateway_plan(const analysis::StreamSurvey& multiplex, const std::string& name,
                         const GatewayChoices& choices);

}  // namespace sfn::tool
