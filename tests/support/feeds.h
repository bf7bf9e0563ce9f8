#pragma once

#include "firmware/selftest/feed_builder.h"

namespace sfn::test {

// The firmware has the made-up feeds, because it checks itself with them before an update.
using namespace selftest;

inline std::vector<ts::ByteView> views_of(const std::vector<Stream>& feeds) {
  std::vector<ts::ByteView> views;
  views.reserve(feeds.size());
  for (const auto& feed : feeds) views.push_back(ts::as_bytes(feed));
  return views;
}

}  // namespace sfn::test
