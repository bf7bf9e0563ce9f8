#include "firmware/core/engine/slice.h"

#include <gtest/gtest.h>

#include "firmware/core/ts/crc.h"

namespace sfn::engine {
namespace {

ts::Bytes sliced_section(ts::TableId table, int delta_t, std::size_t size) {
  ts::BitWriter out;
  out.put(8, table)
      .put(4, 0xB)
      .put(12, 13 + size)
      .put(40, 0xC10000)
      .put(12, delta_t)
      .put(20, 0xABCDE);
  return ts::with_crc(out.append(ts::Bytes(size, 0x5A)).bytes());
}

/// Sections back to back, through a patcher.
std::vector<ts::Bytes> patched(const std::vector<ts::Bytes>& sections,
                               SlicePatcher::Placing placing, bool twice = false) {
  ts::Bytes all;
  std::vector<std::size_t> starts;
  for (const auto& section : sections) {
    starts.push_back(all.size());
    all.insert(all.end(), section.begin(), section.end());
  }
  SlicePatcher patcher;
  ts::SectionReader reader;
  std::vector<ts::Bytes> found;
  for (std::size_t at = 0, counter = 0; at < all.size(); ++counter) {
    auto packet = ts::Packet::stuffing(ts::Pid{0x100}, static_cast<unsigned>(counter));
    std::size_t to = 4;
    std::size_t room = 184;
    const auto start = std::ranges::lower_bound(starts, at);
    if (start != starts.end() && *start - at <= 183) room = 183;
    if (start != starts.end() && *start - at < 183) {
      packet.set_unit_start();
      packet.bytes[to++] = static_cast<std::uint8_t>(*start - at);
    }
    for (; room > 0 && at < all.size(); --room) packet.bytes.at(to++) = all[at++];
    auto again = packet;
    EXPECT_TRUE(patcher.patch(packet, placing));
    if (twice) {
      EXPECT_TRUE(patcher.patch(again, placing));
      EXPECT_EQ(again.bytes, packet.bytes);
    }
    reader.read(packet, {}, [&](ts::ByteView bytes, Instant) {
      found.emplace_back(bytes.begin(), bytes.end());
    });
  }
  return found;
}

TEST(TimeSlicing, TakesTheWaitOffDeltaTWhereverAPacketEnds) {
  for (std::size_t size = 0; size < 400; ++size) {
    const auto found = patched(
        {sliced_section(ts::kMpeTable, 0x101, size), sliced_section(ts::kMpeFecTable, 0x10F, 256)},
        {.arrival = {}, .wait = 21ms});
    ASSERT_EQ(found.size(), 2) << size;
    EXPECT_EQ(found[0], sliced_section(ts::kMpeTable, 0xFE, size));
    const bool split = found[1] == sliced_section(ts::kMpeFecTable, 0xFD, 256);
    EXPECT_TRUE(split || found[1] == sliced_section(ts::kMpeFecTable, 0x10C, 256)) << size;
  }
}

TEST(TimeSlicing, PatchesAPacketThatComesTwiceAlike) {
  const auto found =
      patched({sliced_section(ts::kMpeTable, 50, 600)}, {.arrival = {}, .wait = 21ms}, true);
  EXPECT_EQ(found.at(0), sliced_section(ts::kMpeTable, 47, 600));
}

TEST(TimeSlicing, KeepsAZeroAWrongCrcAndOtherTables) {
  auto damaged = sliced_section(ts::kMpeTable, 50, 30);
  damaged[20] ^= 1U;
  const auto last = sliced_section(ts::kMpeTable, 0, 30);
  const auto other = sliced_section(ts::TableId{0x4C}, 50, 30);
  const auto found = patched({damaged, last, other}, {.arrival = {}, .wait = 21ms});
  EXPECT_FALSE(ts::Section::check(found.at(0)));
  EXPECT_EQ(found.at(1), last);
  EXPECT_EQ(found.at(2), other);
  EXPECT_EQ(patched({sliced_section(ts::kMpeTable, 50, 30)}, {.arrival = {}, .zero = true}).at(0),
            last);
}

}  // namespace
}  // namespace sfn::engine
