#include "firmware/core/ts/crc.h"

#include <gtest/gtest.h>

#include <random>

#include "firmware/core/ts/crc_fold.h"

namespace sfn::ts {
namespace {

TEST(FoldedCrc, EqualsThePlainOneAtEveryLengthAndAlignment) {
  if (!can_fold()) GTEST_SKIP() << "this processor has no carry-less multiplication";
  std::mt19937 chance{1};
  Bytes bytes(7400);
  for (auto& byte : bytes) byte = static_cast<std::uint8_t>(chance());
  for (std::size_t size = 0; size < 7300; size += size < 600 ? 1 : 97) {
    const auto part = ByteView{bytes}.subspan(size % 17, size);
    ASSERT_EQ(crc32(part), plain_crc32(part)) << size;
    if (const auto steps = part.first(size - size % kFoldStep); can_fold() && !steps.empty()) {
      ASSERT_EQ(plain_crc32(fold(steps)), plain_crc32(fold_by_lanes(steps))) << size;
    }
  }
}

}  // namespace
}  // namespace sfn::ts
