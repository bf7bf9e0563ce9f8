#pragma once

#include "firmware/config/box_reader.h"

// Reads the settings of satellite tuners.
namespace sfn::config {

feed::SatipSettings read_satip(const Node& node, BoxSettings& box);
card::Settings read_card(const Node& node, BoxSettings& box);

}  // namespace sfn::config
