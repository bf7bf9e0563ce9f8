#pragma once

#include "drivers/feed/source.h"

namespace sfn::feed {

/// The signal in a SAT>IP server's RTCP: an APP packet named SES1, whose text has
/// "tuner=id,level,lock,quality,...".
std::optional<Tuner> parse_satip_report(ts::ByteView rtcp);

}  // namespace sfn::feed
