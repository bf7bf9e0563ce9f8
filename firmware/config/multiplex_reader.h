#pragma once

#include "firmware/config/document.h"
#include "firmware/config/site_settings.h"
#include "firmware/proto/settings.pb.h"

namespace sfn::site {

/// Reads each `multiplex` block, or the `output` that stands for the only multiplex. The ports and
/// the feeds must be in `settings` already.
void read_multiplexes(const config::Node& root, const proto::Settings& message, Settings& settings);

/// The input that the node's `feed` field names. Without that field it is the first.
InputIndex read_input_name(const config::Node& node, const Settings& settings);

}  // namespace sfn::site
