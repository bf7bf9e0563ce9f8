#pragma once

#include <functional>
#include <map>

#include "firmware/core/ts/bits.h"
#include "platform/descriptor.h"

namespace sfn::fuzz {

using ts::Bytes;
using ts::ByteView;

struct Target {
  /// May throw std::invalid_argument, which is what bad input should get.
  std::function<void(ByteView)> parse;
  std::function<std::vector<Bytes>()> seeds;
};
using Targets = std::map<std::string, Target>;

Targets stream_targets();
Targets link_targets();
Targets api_targets();
Targets channel_targets();

inline Bytes copy_of(ByteView bytes) { return {bytes.begin(), bytes.end()}; }
inline Bytes from_text(std::string_view text) { return copy_of(platform::bytes_of(text)); }

}  // namespace sfn::fuzz
