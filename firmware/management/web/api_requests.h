#pragma once

#include "firmware/management/web/arguments.h"
#include "firmware/proto/api.pb.h"

namespace sfn::web {

/// The request to the daemon that a route stands for. `route` is such as "GET status". Throws
/// std::invalid_argument if it is malformed.
std::optional<proto::Request> request_for(const std::string& route, const HttpRequest& http);

}  // namespace sfn::web
