// Substitutions under the law: the engine alone, with late joiners and damage.
#include "tests/channel/satellite.h"

namespace sfn::test {
namespace {

using Changes = std::vector<std::pair<Ticks, std::string>>;

const Changes kChanges{{4s, "news"}, {6s, "alert"}, {9s, ""}};

Stream with_cues(const FeedRecipe& recipe, const std::vector<TimedSection>& cues) {
  return with_sections(build(recipe), recipe, channel::kUsualPids[0], cues);
}

engine::Plan substituting_plan(bool t2 = false) {
  return t2 ? plan_of(std::string{"stream_rules: 2"} + kThreePlpPlan + substitutions_text())
            : simple_plan("dvbt {}" + substitutions_text());
}

/// Twins that differ: the second never hears of any change, and its cues come between the first's.
Stream with_conflict(const FeedRecipe& recipe) {
  FeedRecipe later = recipe;
  later.start += 110ms;
  auto cues = cues_for(later, {}, 2);
  for (auto& cue : cues) cue.at += 110ms;
  return with_sections(with_cues(recipe, cues_for(recipe, kChanges)), recipe,
                       channel::kUsualPids[1], cues);
}

/// The first's cues stop in the middle of the alert.
Stream with_lapse(const FeedRecipe& recipe) {
  auto cues = cues_for(recipe, kChanges);
  std::erase_if(cues, [](const TimedSection& cue) { return cue.at > 6500ms; });
  return with_cues(recipe, cues);
}

std::vector<Stream> ordered_feeds(const FeedRecipe& recipe) {
  return {with_cues(recipe, cues_for(recipe, kChanges)), with_conflict(recipe), with_lapse(recipe)};
}

using Substitutions = InBothSystems;
INSTANTIATE_TEST_SUITE_P(Channel, Substitutions, testing::Bool(), system_name);

TEST_P(Substitutions, GiveALateJoinerAnExactTail) {
  const FeedRecipe recipe{.duration = 18s, .load = 80, .eit = true};
  const auto substituting = substituting_plan(t2);
  for (const Stream& feed : ordered_feeds(recipe)) {
    const SiteRun whole = run_site(substituting, feed);
    EXPECT_GE(whole.all<engine::Substituted>().size(), 3);
    for (Ticks start = 2s; start < 10s; start += 731ms) {
      const auto rest = ts::Packets{feed}.subspan(index_at(feed, recipe, start));
      EXPECT_TRUE(is_tail_of(run_site(substituting, {ts::as_bytes(rest)}, {.seed = 7}), whole))
          << start / 1ms;
    }
  }
}

TEST(LostOrders, AreReportedWheneverTheyChangeAByte) {
  const FeedRecipe recipe{.duration = 14s, .load = 70};
  const auto plan = substituting_plan();
  const char* asked = secure_getenv("SFN_LOST_ORDERS");
  const int trials = asked == nullptr ? 25 : std::stoi(asked);
  std::mt19937 random{1};
  for (const Stream& feed : ordered_feeds(recipe)) {
    const SiteRun clean = run_site(plan, feed);
    for (int trial = 0; trial < trials; ++trial) {
      const Ticks from = 2s + static_cast<int>(random() % 8000) * 1ms;
      const Ticks length = static_cast<int>(random() % (trial % 2 == 0 ? 600 : 3000)) * 1ms;
      Stream damaged = feed;
      for (std::size_t at = index_at(feed, recipe, from);
           at < index_at(feed, recipe, from + length); ++at) {
        if (std::ranges::count(channel::kUsualPids, damaged[at].pid()) > 0)
          damaged[at].set_errored();
      }
      EXPECT_TRUE(reports_every_difference(run_site(plan, damaged), clean))
          << from / 1ms << " + " << length / 1ms;
    }
  }
}

TEST(LightDamage, MutesNoSiteWhetherOrNotOrdersCome) {
  const FeedRecipe recipe{.duration = 14s, .load = 70};
  for (Stream feed : {with_cues(recipe, cues_for(recipe, kChanges)), build(recipe)}) {
    int cues = 0;
    for (std::size_t at = 0; at < feed.size(); ++at) {
      if (at % 3001 == 0 || (feed[at].pid() == channel::kUsualPids[0] && ++cues % 3 == 0))
        feed[at].set_errored();
    }
    const SiteRun run = run_site(substituting_plan(), feed);
    EXPECT_THAT(run.all<engine::Muted>(), IsEmpty());
    EXPECT_GT(run.frames.size(), 10);
    EXPECT_LT(run.unproven(), 1000);
  }
}

TEST(ASiteThatHearsNoOrder, WaitsOutTheTableMemoryAndSaysWhy) {
  const FeedRecipe recipe{.duration = 8s};
  EXPECT_LT(run_site(substituting_plan(), with_cues(recipe, cues_for(recipe, {}))).time_to_lock(),
            2500ms);
  EXPECT_GT(
      run_site(substituting_plan(), with_cues(recipe, cues_for(recipe, {}, 3))).time_to_lock(), 5s);
  EXPECT_EQ(run_site(substituting_plan(), build({.duration = 4s})).waiting.what,
            engine::Waiting::For::kOrder);
}

TEST(EachState, HasAPmtVersionOfItsOwn) {
  const FeedRecipe recipe{.duration = 12s, .edits = {add_audio(7500ms, 3)}};
  const Stream out =
      run_site(substituting_plan(), with_cues(recipe, cues_for(recipe, kChanges))).stream();
  auto pmts = sections_on(out, pid_of(1));
  pmts.erase(std::ranges::unique(pmts).begin(), pmts.end());
  std::set<unsigned> versions;
  for (const auto& pmt : pmts) versions.insert(must(ts::Section::check(pmt)).header().version);

  // Its own, the news, the alert, the alert with more audio, and its own again.
  ASSERT_EQ(pmts.size(), 5);
  EXPECT_EQ(versions.size(), 4);
  EXPECT_EQ(pmts.front(), pmts.back());
}

TEST(ASubstituteThatIsNotInTheFeed, LeavesTheServicesAsTheyAre) {
  const FeedRecipe recipe{.duration = 8s};
  const Stream feed = with_cues(recipe, cues_for(recipe, {{0s, "alert"}}));
  const SiteRun run =
      run_site(simple_plan("dvbt {}" + replaced(substitutions_text(), "104", "140")), feed);

  EXPECT_TRUE(run.counters.blocked);
  EXPECT_TRUE(is_tail_of(run, run_site(simple_plan(), feed)));
}

TEST(AnAlertAcrossAChangeOfPlanAndKeys, StaysOnAndNeedsOnlyTheNewPlanAfterwards) {
  const FeedRecipe recipe{.duration = 16s, .load = 80};
  const Changes alert{{3s, "alert"}};
  const Stream feed = with_sections(with_cues(recipe, cues_for(recipe, alert)), recipe,
                                    channel::kUsualPids[1], cues_for(recipe, alert, 3));
  auto next = substituting_plan();
  next.revision = 1;
  next.orders->keys = {made_up_key(3).public_half()};
  next.activation = {.time = kSomeDay + 8s, .lead = 2s};
  const SiteRun whole = run_site(substituting_plan(), feed, {.next = next});

  EXPECT_THAT(only(whole.frames.back().packets, pid_of(0, 1)), IsEmpty());
  EXPECT_TRUE(is_tail_of(run_site(next, feed), whole));
}

}  // namespace
}  // namespace sfn::test
