#pragma once

#include <functional>
#include <map>

#include "firmware/core/ts/bits.h"
#include "firmware/selftest/feed_builder.h"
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
Targets feed_targets();
Targets file_targets();
Targets maintenance_targets();

/// A second and a half, of 300 packets.
inline selftest::Stream small_feed() {
  return selftest::build(
      {.duration = 1500ms, .load = 1, .carrier = BitRate{300'000}, .eit = true, .scrambled = true});
}
std::vector<Bytes> packet_seeds();

inline Bytes copy_of(ByteView bytes) { return {bytes.begin(), bytes.end()}; }
inline Bytes from_text(std::string_view text) { return copy_of(platform::bytes_of(text)); }

}  // namespace sfn::fuzz
