#include "firmware/selftest/golden.h"

#include <gtest/gtest.h>

namespace sfn::test {
namespace {

TEST(StreamRules, GiveTheGoldenFingerprints) {
  const auto results = selftest::self_test();
  ASSERT_FALSE(results.empty());
  for (const auto& result : results) EXPECT_EQ(result.actual, result.expected) << result.name;
}

}  // namespace
}  // namespace sfn::test
