#include "firmware/core/ts/deframer.h"

#include <gtest/gtest.h>

#include "tests/support/feeds.h"

namespace sfn::test {
namespace {

struct Deframed {
  Stream packets;
  int breaks = 0;
};

Deframed deframe(ts::ByteView bytes, std::size_t step) {
  ts::Deframer deframer;
  Deframed result;
  for (bool more = true; more;) {
    const auto room = deframer.room();
    const auto part = bytes.first(std::min({step, room.size(), bytes.size()}));
    std::ranges::copy(part, room.begin());
    deframer.commit(part.size());
    bytes = bytes.subspan(part.size());
    more = !part.empty();
    if (!more) deframer.finish();
    for (auto batch = deframer.next(); !batch.empty(); batch = deframer.next()) {
      result.breaks += batch.broken ? 1 : 0;
      result.packets.insert(result.packets.end(), batch.packets.begin(), batch.packets.end());
    }
  }
  return result;
}

TEST(Deframer, FindsEachPacketSizeFromAnyByteHoweverItIsRead) {
  const Stream feed = build({.duration = 300ms});
  // A timestamp whose top byte looks like a sync byte, and Reed-Solomon parity.
  for (const auto& [before, after] : {std::pair{0U, 0U}, std::pair{4U, 0U}, std::pair{0U, 16U}}) {
    ts::Bytes bytes;
    for (const auto& packet : feed) {
      bytes.insert(bytes.end(), before, before > 0 ? 0x47 : 0);
      if (before > 0) std::fill(bytes.end() - 3, bytes.end(), 0x33);
      bytes.insert(bytes.end(), packet.bytes.begin(), packet.bytes.end());
      bytes.insert(bytes.end(), after, 0xA5);
    }
    for (const std::size_t step : {97U, 1316U, 1U << 20U}) {
      EXPECT_EQ(deframe(bytes, step).packets, feed);
      const auto cut = deframe(ts::ByteView{bytes}.subspan(77, bytes.size() - 77 - 60), step);
      EXPECT_EQ(cut.packets, (Stream{feed.begin() + 1, feed.end() - 1}));
      EXPECT_EQ(cut.breaks, 0);
    }
  }
}

TEST(Deframer, AWrongSyncByteKeepsItsPlaceAndASlipIsABreak) {
  Stream feed = build({.duration = 300ms});
  feed[100].bytes[0] = 0;
  const auto whole = ts::as_bytes(feed);
  EXPECT_EQ(deframe(whole, 500).packets, feed);
  ts::Bytes bytes{whole.begin(), whole.end()};
  bytes.erase(bytes.begin() + std::ptrdiff_t{200} * 188 + 9);
  const auto slipped = deframe(bytes, 500);
  feed.erase(feed.begin() + 200);
  EXPECT_EQ(slipped.packets, feed);
  EXPECT_EQ(slipped.breaks, 1);
}

}  // namespace
}  // namespace sfn::test
