#include <gmock/gmock.h>

#include <random>

#include "firmware/selftest/plans.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

/// From a random byte in the first `part` of the feed.
ts::ByteView joined_late(const Stream& feed, std::mt19937& random, std::size_t part = 3) {
  const auto bytes = ts::as_bytes(feed);
  return bytes.subspan(bytes.size() / 20 + random() % (bytes.size() / part));
}

class LateJoinerAtLoad : public testing::TestWithParam<int> {};

TEST_P(LateJoinerAtLoad, GivesAnExactTailAcrossAWrapAPmtChangeAndMovingMips) {
  const auto seed = static_cast<std::uint32_t>(GetParam());
  std::mt19937 random{seed};
  const Stream feed = build({.duration = 18s,
                             .load = GetParam(),
                             .seed = seed,
                             .start = kSomeWrap - 9s,
                             .moving_mips = true,
                             .first_pcr = ts::Pcr::kWrap - 11s,
                             .edits = {add_audio(7s)}});
  const auto plan = simple_plan();
  const SiteRun whole = run_site(plan, feed, {.near = kSomeWrap});
  EXPECT_EQ(whole.dropped() > 0, GetParam() > 100);
  for (int site = 0; site < 6; ++site) {
    const auto batching = static_cast<std::uint32_t>(random());
    const Instant near = kSomeWrap + (site - 3) * 4h;
    EXPECT_TRUE(is_tail_of(run_site(plan, {joined_late(feed, random)}, {batching, near}), whole))
        << site;
  }
}

INSTANTIATE_TEST_SUITE_P(Percent, LateJoinerAtLoad,
                         testing::Values(50, 70, 85, 93, 96, 103, 110, 120));

TEST(LateJoiner, MatchesWhenItStartsAroundATableChange) {
  const FeedRecipe recipe{
      .duration = 9s, .load = 80, .edits = {add_audio(3s), add_audio(3500ms, 1)}};
  const Stream feed = build(recipe);
  const SiteRun whole = run_site(simple_plan(), feed);
  for (Ticks start = 1500ms; start < 4s; start += 83ms) {
    const auto rest = ts::Packets{feed}.subspan(index_at(feed, recipe, start));
    EXPECT_TRUE(is_tail_of(run_site(simple_plan(), {ts::as_bytes(rest)}), whole)) << start / 1ms;
  }
}

TEST(LateJoiner, MatchesWithEverythingSwitchedOn) {
  for (const int load : {55, 80, 115}) {
    std::mt19937 random{static_cast<std::uint32_t>(load)};
    const auto feeds = full_feeds(load, 16s);
    const auto plan = plan_of(full_plan());
    const SiteRun whole = run_site(plan, views_of(feeds));
    for (int site = 0; site < 5; ++site) {
      std::vector<ts::ByteView> late;
      late.reserve(feeds.size());
      for (const auto& feed : feeds) late.push_back(joined_late(feed, random));
      const auto batching = static_cast<std::uint32_t>(random());
      EXPECT_TRUE(is_tail_of(run_site(plan, late, {batching}), whole)) << load << "% site " << site;
    }
  }
}

TEST(LateJoiner, MatchesInDvbT2WithSeveralPlpsAcrossAWrap) {
  const auto plan = plan_of(kThreePlpPlan);
  for (const int load : {50, 115}) {
    std::mt19937 random{static_cast<std::uint32_t>(load)};
    const Stream feed = build({.duration = 14s,
                               .load = load,
                               .start = kSomeWrap - 8s,
                               .capacity = BitRate{6'000'000},
                               .mips = false,
                               .eit = true,
                               .edits = {add_audio(6s)}});
    const SiteRun whole = run_site(plan, feed, {.near = kSomeWrap});
    for (int site = 0; site < 6; ++site) {
      const SiteRun late = run_site(plan, {joined_late(feed, random)},
                                    {static_cast<std::uint32_t>(random()), kSomeWrap});
      ASSERT_TRUE(is_tail_of(late, whole)) << load << "% site " << site;
      EXPECT_TRUE(late.frames.front().report.head.entry_point);
    }
  }
}

TEST(LateJoiner, WaitsOutATableThatNeverComes) {
  const FeedRecipe recipe{.duration = 12s, .sdt = false};
  const Stream feed = build(recipe);
  const SiteRun late = run_site(
      simple_plan(), {ts::as_bytes(ts::Packets{feed}.subspan(index_at(feed, recipe, 2s)))});
  EXPECT_TRUE(is_tail_of(late, run_site(simple_plan(), feed)));
  EXPECT_GT(late.time_to_lock(), 5s);
}

TEST(TimeToLock, IsUnderThreeSecondsAtNinetyPercentWithTablesEachSecond) {
  using dvbt::Bandwidth;
  for (const auto bandwidth :
       {Bandwidth::k8MHz, Bandwidth::k7MHz, Bandwidth::k6MHz, Bandwidth::k5MHz}) {
    dvbt::Mode mode = kSlowMode;
    mode.bandwidth = bandwidth;
    // The generated tables bring the load to 90%.
    const FeedRecipe recipe{.duration = 8s, .load = 89, .mode = mode, .table_period = 1s};
    const Stream feed = build(recipe);
    for (Ticks start{}; start < 3s; start += 130ms) {
      const auto rest = ts::Packets{feed}.subspan(index_at(feed, recipe, start));
      const SiteRun site = run_site(simple_plan(), {ts::as_bytes(rest)});
      ASSERT_FALSE(site.frames.empty());
      EXPECT_LT((site.frames.front().report.head.start - (kSomeDay + start)) / 1ms, 3000)
          << mode.megahertz() << " MHz from " << start / 1ms;
    }
  }
}

TEST(LateJoiner, MatchesWithAllOfANetworksTables) {
  const auto plan = plan_of(kNetworkPlan);
  for (const int load : {50, 115}) {
    std::mt19937 random{static_cast<std::uint32_t>(load)};
    const Stream feed = build({.duration = 14s,
                               .load = load,
                               .capacity = BitRate{6'000'000},
                               .eit = true,
                               .scrambled = true,
                               .network = true,
                               .edits = {add_audio(6s)}});
    const SiteRun whole = run_site(plan, feed);
    for (int site = 0; site < 6; ++site) {
      const SiteRun late =
          run_site(plan, {joined_late(feed, random)}, {static_cast<std::uint32_t>(random())});
      EXPECT_TRUE(is_tail_of(late, whole)) << load << "% site " << site;
    }
  }
}

TEST(LateJoiner, NamesWhatItWaitsFor) {
  using For = engine::Waiting::For;
  const auto waiting = [](const Stream& feed) { return run_site(simple_plan(), feed).waiting; };
  EXPECT_EQ(waiting(build({.duration = 3s, .sdt = false})).table, ts::TableId::kSdt);
  Stream damaged = build({.duration = 8s});
  for (auto& packet : damaged) {
    if (packet.pid() == ts::Pid::kNull) packet.set_errored();
  }
  EXPECT_EQ(waiting(damaged).what, For::kSoundFeed);
  std::set<For> causes;
  for (Ticks length = 1500ms; length < 2500ms; length += 100ms)
    causes.insert(waiting(build({.duration = length, .table_period = 1s})).what);
  EXPECT_THAT(causes, testing::AllOf(testing::Contains(For::kProof),
                                     testing::Not(testing::Contains(
                                         testing::AnyOf(For::kSoundFeed, For::kIdleSlots)))));
  auto patient = simple_plan();
  patient.longest_wait = 200ms;
  EXPECT_EQ(run_site(patient, build({.duration = 4s, .load = 98})).waiting.what, For::kIdleSlots);
}

}  // namespace
}  // namespace sfn::test
