#pragma once

#include "firmware/core/time/period.h"
#include "tools/analysis/channel_survey.h"

namespace sfn::tool {

/// What inspect says of one control channel. `checked` tells whether it was given keys.
void print_channel(ts::Pid pid, const analysis::ChannelSurvey& survey, BitRate rate, bool checked);

}  // namespace sfn::tool
