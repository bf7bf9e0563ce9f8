#pragma once

#include "firmware/config/document.h"

namespace sfn::config {

/// Rewrites JSON as text format, each field on its original line. Protocol Buffers' own JSON
/// reader knows no lines, and no hex numbers such as "0x1ff0".
std::string json_as_text(const std::string& json, const google::protobuf::Descriptor& type,
                         Document& document);

}  // namespace sfn::config
