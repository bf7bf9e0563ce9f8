#pragma once

#include <string>

#include "firmware/core/dvbt/mode.h"
#include "firmware/core/dvbt2/mode.h"

// Modes as a plan writes them.
namespace sfn::lineup {

/// The `mode` block inside `dvbt`.
std::string mode_fields(const dvbt::Mode& mode);
/// The fields inside `dvbt2`.
std::string mode_fields(const dvbt2::Mode& mode);

}  // namespace sfn::lineup
