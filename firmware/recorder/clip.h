#pragma once

#include "firmware/core/ts/psi.h"
#include "firmware/recorder/history.h"

namespace sfn::recorder {

/// The end of one service's video, from an output in DVB-T or T2-MI. It is a transport stream with
/// its own PAT and PMT, of up to 2.5 MiB. Throws std::invalid_argument if there is no such video.
std::string cut_clip(const Excerpt& output, ts::ServiceId service);

}  // namespace sfn::recorder
