#pragma once

#include "firmware/proto/api.pb.h"
#include "firmware/recorder/history.h"

namespace sfn::recorder {

/// Surveys the blocks of a feed, and adds what it carries to the response's `inspection` and
/// `text`.
void inspect_feed(const Excerpt& feed, proto::Response& response);

}  // namespace sfn::recorder
