#pragma once

#include "firmware/survey/survey.h"

namespace sfn::analysis {

/// All that a stream carries, as `inspect` prints it. `has_keys` says whether the survey has
/// checked the signatures of the control channel.
std::string survey_report(const Survey& survey, const std::string& title, bool has_keys);

/// What T2-MI on a PID of a feed is, and what to do with it.
std::string explain_t2mi(ts::Pid pid);

}  // namespace sfn::analysis
