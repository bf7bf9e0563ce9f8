#pragma once

#include "firmware/config/plan_file.h"
#include "firmware/proto/plan.pb.h"

namespace sfn::config {

/// The oldest release that knows every field of a plan, and its stream rules.
Version firmware_needed(const proto::Plan& plan, std::string_view text);

/// Reads "0.2.0".
std::optional<Version> parse_version(const std::string& text);
std::string to_string(const Version& version);

}  // namespace sfn::config
