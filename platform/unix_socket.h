#pragma once

#include "platform/descriptor.h"

namespace sfn::platform {

/// A non-blocking listening socket, for its owner and group. It replaces one that a dead process
/// left behind, and throws if a live one is there.
Descriptor listen_unix(const std::string& path);

/// Non-blocking. Empty, with errno set, if nobody listens.
Descriptor connect_unix(const std::string& path);

}  // namespace sfn::platform
