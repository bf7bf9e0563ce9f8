#pragma once

#include "firmware/management/client/client.h"

namespace sfn::client {

/// The filter's `after` and `limit` are not looked at.
bool passes(const proto::Event& event, const proto::Request::GetEvents& filter);

/// The latest `count` events that pass the filter, the oldest first. It asks as often as that
/// takes.
std::vector<proto::Event> latest_events(
    const std::function<proto::Response(const proto::Request&)>& ask,
    const proto::Request::GetEvents& filter, std::size_t count);

}  // namespace sfn::client
