#pragma once

#include "drivers/net/url.h"
#include "drivers/srt/srt_port.h"
#include "firmware/config/document.h"

namespace sfn::config {

/// Reads a `path` whose url is srt://: its fields, and the options in the url.
srt::Settings read_srt_line(const Node& path, const net::UrlParts& url, net::Direction direction);

}  // namespace sfn::config
