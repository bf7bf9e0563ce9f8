#pragma once

#include "firmware/core/time/period.h"
#include "firmware/survey/channel_survey.h"
#include "platform/words.h"

namespace sfn::analysis {

/// What inspect says of one control channel. `checked` tells whether it was given keys.
void add_channel(Report& out, ts::Pid pid, const ChannelSurvey& survey, BitRate rate, bool checked);

}  // namespace sfn::analysis
