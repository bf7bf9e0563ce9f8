#pragma once

#include <optional>

#include "firmware/proto/api.pb.h"

namespace sfn::web {

/// In Prometheus's text format. Without a status there is only sfnsync_up 0.
std::string metrics_of(const std::optional<proto::Status>& status);

}  // namespace sfn::web
