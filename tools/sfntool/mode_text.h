#pragma once

#include <string>

#include "firmware/core/dvbt/mode.h"
#include "firmware/core/dvbt2/mode.h"

// Modes as a plan writes them.
namespace sfn::tool {

/// The `mode` block inside `dvbt`.
std::string mode_fields(const dvbt::Mode& mode);
/// The fields inside `dvbt2`.
std::string mode_fields(const dvbt2::Mode& mode);

/// Gives a mode with one PLP the frame of 150 to 240 ms in which that PLP carries the most. A
/// longer frame would leave a site too little of its margin.
dvbt2::Mode fill_frame(dvbt2::Mode mode);

}  // namespace sfn::tool
