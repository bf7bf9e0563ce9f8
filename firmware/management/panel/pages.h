#pragma once

#include "firmware/management/panel/lcdd.h"
#include "firmware/proto/api.pb.h"

namespace sfn::panel {

using Lines = std::vector<std::string>;

/// The status pages, each of at most the display's size.
std::vector<Lines> status_pages(const proto::Status& status, Size size);

/// Breaks text into lines of ASCII, at spaces where it can.
Lines wrap(const std::string& text, std::size_t columns);

/// The outputs: 1 on air, 2 a major or critical alarm, 4 a warning, 8 GPS locked, 16 local.
unsigned indicators(const proto::Status& status);
inline constexpr unsigned kFaultIndicator = 2;

}  // namespace sfn::panel
