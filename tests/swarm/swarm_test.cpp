// The swarm test; see story.h. tests/run-swarm runs any range of seeds.
#include "tests/network/stories.h"
#include "tests/swarm/maintenance_story.h"
#include "tests/swarm/relay_story.h"
#include "tests/swarm/runner.h"

namespace sfn::test::swarm {
namespace {

/// Prints a failure with its story. With `tells`, it also prints each box's event log.
template <class AnyStory>
bool passes(std::int64_t seed, AnyStory story, bool tells, Counts& counts) {
  const Outcome outcome = play_apart(story);
  counts.insert(outcome.counts.begin(), outcome.counts.end());
  if (outcome.failure.empty()) return true;
  story = shortened(story);
  fmt::print("seed {} fails: {}\n{}\n", seed, play_apart(story, tells).failure, to_string(story));
  return false;
}

enum class Stories : std::uint8_t { kOfFrames, kOfMaintenance, kOfRelays, kAll };

/// The test is failed only afterwards, since the processes that play the stories inherit its
/// result.
int count_failures(Stories stories, std::int64_t first, std::int64_t last, std::int64_t step,
                   Counts& counts) {
  int failures = 0;
  for (std::int64_t seed = first; seed <= last; seed += step) {
    const auto dice = static_cast<std::uint64_t>(seed);
    const bool tells = first == last;
    Counts reached;
    const auto plays = [&](Stories these) { return stories == these || stories == Stories::kAll; };
    const bool is_good =
        (!plays(Stories::kOfFrames) || passes(seed, draw_story(dice), tells, reached)) &&
        (!plays(Stories::kOfMaintenance) ||
         passes(seed, draw_maintenance_story(dice), tells, reached)) &&
        (!plays(Stories::kOfRelays) || passes(seed, draw_relay_story(dice), tells, reached));
    failures += is_good ? 0 : 1;
    for (const auto& [name, count] : reached) counts[name] += count;
  }
  return failures;
}

constexpr int kSeedsInATest = 8;

using FixedSeeds = testing::TestWithParam<int>;
INSTANTIATE_TEST_SUITE_P(Swarm, FixedSeeds, testing::Range(1, 33, kSeedsInATest));

TEST_P(FixedSeeds, Pass) {
  Counts counts;
  EXPECT_EQ(
      count_failures(Stories::kOfFrames, GetParam(), GetParam() + kSeedsInATest - 1, 1, counts), 0);
}

TEST_P(FixedSeeds, PassInMaintenance) {
  Counts counts;
  EXPECT_EQ(count_failures(Stories::kOfMaintenance, GetParam(), GetParam() + 2, 1, counts), 0);
}

TEST_P(FixedSeeds, PassWithRelays) {
  Counts counts;
  EXPECT_EQ(count_failures(Stories::kOfRelays, GetParam(), GetParam() + 3, 1, counts), 0);
}

TEST(Swarm, AStoryPlaysTheSameEachTime) {
  const Story story = draw_story(1);
  EXPECT_EQ(to_string(story), to_string(draw_story(1)));
  EXPECT_EQ(play_apart(story).counts, play_apart(story).counts);
}

// For tests/run-swarm, which adds up the counts of several processes.
TEST(Swarm, DISABLED_Range) {
  Counts counts = all_to_reach();
  const Stories stories = number_from("SFN_SWARM_ONLY_MAINTENANCE", 0) != 0
                              ? Stories::kOfMaintenance
                          : number_from("SFN_SWARM_ONLY_RELAYS", 0) != 0 ? Stories::kOfRelays
                                                                         : Stories::kAll;
  const int failures =
      count_failures(stories, number_from("SFN_SWARM_FIRST", 1), number_from("SFN_SWARM_LAST", 1),
                     number_from("SFN_SWARM_STEP", 1), counts);
  for (const auto& [name, count] : counts) fmt::print("count\t{}\t{}\n", name, count);
  EXPECT_EQ(failures, 0);
}

}  // namespace
}  // namespace sfn::test::swarm
