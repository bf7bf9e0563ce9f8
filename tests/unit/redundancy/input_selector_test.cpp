#include "firmware/core/redundancy/input_selector.h"

#include <gtest/gtest.h>

#include "tests/support/scripted_inputs.h"

namespace sfn::redundancy {
namespace {

constexpr unsigned kScripts = 300;

TEST(InputSelector, PassesOnOnlyPacketsThatAreTrueOrFlagged) {
  std::size_t intervals = 0;
  std::size_t whole = 0;
  for (unsigned seed = 1; seed <= kScripts; ++seed) {
    const auto outcome = test::play_inputs(test::random_input_script(seed));
    ASSERT_EQ(outcome.violation, "") << "seed " << seed;
    intervals += outcome.intervals;
    whole += outcome.whole;
  }
  // It must not pass by flagging everything. A script lasts 157 intervals.
  EXPECT_GT(intervals, kScripts * 135);
  EXPECT_GT(whole, kScripts * 130);
}

TEST(InputSelector, PassesASoundMainInputUnchangedWhateverTheSparesDo) {
  for (unsigned seed = 1; seed <= kScripts; ++seed) {
    const auto outcome = test::play_inputs(test::random_input_script(seed), 1);
    ASSERT_TRUE(outcome.same_as_main) << "seed " << seed;
    ASSERT_GT(outcome.whole, 150) << "seed " << seed;
  }
}

}  // namespace
}  // namespace sfn::redundancy
