#pragma once

#include "firmware/config/box_reader.h"

namespace sfn::config {

/// Reads the `clock` block into `box`.
void read_clock(const Node& node, BoxSettings& box);

}  // namespace sfn::config
