#include "firmware/selftest/golden.h"

#include <gtest/gtest.h>

namespace sfn::test {
namespace {

TEST(StreamRules, GiveTheGoldenFingerprints) {
  const auto results = selftest::self_test();
  for (const auto& result : results) EXPECT_EQ(result.actual.size(), 16U) << result.name;
  for (unsigned rules = 1; rules <= ts::number(engine::StreamRules::kNewest); ++rules) {
    EXPECT_GT(
        std::ranges::count(results, engine::StreamRules{rules}, &selftest::Result::stream_rules), 0)
        << "an update would have nothing to compare for stream rules " << rules;
  }
  for (const auto& result : results) EXPECT_EQ(result.actual, result.expected) << result.name;
}

}  // namespace
}  // namespace sfn::test
