#include "firmware/core/engine/guide.h"

#include <gmock/gmock.h>

#include <random>

#include "firmware/selftest/plans.h"
#include "tests/support/files.h"
#include "tests/support/scripted_feed.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

using testing::IsEmpty;

engine::Plan guide_plan(const GuideRecipe& recipe, const std::string& more) {
  return plan_of("stream_rules: 3" + feed_block(recipe) + more);
}

/// Twelve services that leave the slow mode about 1 Mbit/s.
GuideRecipe small_multiplex(BitRate schedule) {
  return {.services = 12, .pictures = BitRate{3'800'000}, .schedule = schedule};
}

Ticks time_on_air(const SiteRun& site) {
  return site.frames.front().report.head.duration.times(std::ssize(site.frames));
}

/// The sections of some EIT tables, as the feed has them.
std::vector<ts::Bytes> events_in(const Stream& stream, bool schedule) {
  std::vector<ts::Bytes> found;
  for (auto section : sections_on(stream, ts::Pid::kEit)) {
    EXPECT_TRUE(ts::Section::check(section));
    if ((ts::TableId{section[0]} >= ts::TableId::kEitSchedule) != schedule) continue;
    ts::set_version(section, 0);
    ts::readdress_eit(section, ts::address_of_eit(section).id, {}, {});
    found.push_back(section);
  }
  return found;
}

bool has_unbroken_schedule(const Stream& output, const Stream& feed) {
  const auto all = events_in(feed, true);
  return !std::ranges::search(all, events_in(output, true)).empty();
}

Stream without_guide(Stream stream) {
  for (auto& packet : stream) {
    if (packet.pid() == ts::Pid::kEit) packet = ts::null_packet();
  }
  return stream;
}

ts::ByteView from_part(const Stream& feed, std::size_t percent) {
  return ts::as_bytes(ts::Packets{feed}.subspan(feed.size() * percent / 100));
}

TEST(Guide, OfEightDaysFor120ServicesGrowsByUnderATenthAndASiteIsSoonOnAir) {
  const GuideRecipe recipe;
  const Stream feed = feed_with_guide(recipe);
  const auto plan = guide_plan(recipe, kFastDvbt);
  const SiteRun site = run_site(plan, feed);
  ASSERT_FALSE(site.frames.empty());
  const Stream output = site.stream();
  const std::int64_t per_mille = 1000 * std::ssize(only(output, ts::Pid::kEit)) * recipe.duration /
                                 (std::ssize(only(feed, ts::Pid::kEit)) * time_on_air(site));
  EXPECT_LE(per_mille, 1100);
  EXPECT_EQ(site.dropped() + site.counters.eit_sections_dropped + site.unproven(), 0);
  EXPECT_THAT(failed_checks(output), IsEmpty());
  EXPECT_GT(events_in(output, true).size(), 2000U);
  EXPECT_TRUE(has_unbroken_schedule(output, feed));

  Ticks slowest = site.time_to_lock();
  for (const std::size_t percent : {7U, 13U, 22U, 31U, 45U}) {
    const SiteRun late = run_site(plan, {from_part(feed, percent)});
    EXPECT_TRUE(is_tail_of(late, site));
    slowest = std::max(slowest, late.time_to_lock());
  }
  EXPECT_LT(slowest, 5s);
  std::cout << "The EIT on air is " << per_mille
            << " per mille of the feed's, and the slowest site took " << slowest / 1ms << " ms\n";
}

TEST(Guide, ThatKeepsASiteOffAirUnderRules2IsNamedAsTheCause) {
  const GuideRecipe recipe{.duration = 6s, .pictures = BitRate{2'000'000}};
  const SiteRun site = run_site(plan_of("stream_rules: 2" + feed_block(recipe) + kFastDvbt),
                                feed_with_guide(recipe));
  EXPECT_THAT(site.frames, IsEmpty());
  EXPECT_EQ(site.waiting.what, engine::Waiting::For::kSmallerGuide);
}

TEST(Guide, OfSmallSectionsIsPacked) {
  GuideRecipe recipe = small_multiplex(BitRate{480'000});
  recipe.largest_section = 300;
  const Stream feed = feed_with_guide(recipe);
  const SiteRun site = run_site(guide_plan(recipe, kSlowDvbt), feed);
  EXPECT_EQ(site.dropped() + site.counters.eit_sections_dropped, 0);
  EXPECT_LE(10 * std::ssize(only(site.stream(), ts::Pid::kEit)) * recipe.duration,
            11 * std::ssize(only(feed, ts::Pid::kEit)) * time_on_air(site));
  EXPECT_GT(run_site(plan_of("stream_rules: 2" + feed_block(recipe) + kSlowDvbt), feed).dropped(),
            0);
}

TEST(Guide, ThatDoesNotFitLosesWholeScheduleSectionsAndNothingElse) {
  const GuideRecipe recipe = small_multiplex(BitRate{2'000'000});
  const Stream feed = feed_with_guide(recipe);
  const auto plan = guide_plan(recipe, kSlowDvbt);
  const SiteRun site = run_site(plan, feed);
  const Stream output = site.stream();
  EXPECT_EQ(site.dropped(), 0);
  EXPECT_GT(site.counters.eit_sections_dropped, 0);
  EXPECT_GT(events_in(output, true).size(), 600U);
  EXPECT_GE(std::ssize(events_in(output, false)), time_on_air(site) / 1s * recipe.services * 2);
  EXPECT_EQ(std::ranges::count_if(only(output, ts::Pid::kEit), &ts::Packet::discontinuity), 0);
  EXPECT_THAT(failed_checks(output), IsEmpty());
  for (const std::size_t percent : {9U, 20U, 33U}) {
    const SiteRun late = run_site(plan, {from_part(feed, percent)});
    EXPECT_TRUE(is_tail_of(late, site));
    EXPECT_LT(late.time_to_lock(), 5s);
  }
}

TEST(Guide, ThatFindsNoIdleSlotAtAllKeepsNoSiteOffAir) {
  GuideRecipe recipe = small_multiplex(BitRate{500'000});
  recipe.pictures = BitRate{5'600'000};
  const Stream feed = feed_with_guide(recipe);
  const auto plan = guide_plan(recipe, kSlowDvbt);
  const SiteRun late = run_site(plan, {from_part(feed, 20)});
  EXPECT_TRUE(is_tail_of(late, run_site(plan, feed)));
  EXPECT_LT(late.time_to_lock(), 5s);
}

TEST(Guide, NeverMovesAPictureAndSignalsAJumpInItsCounter) {
  GuideRecipe recipe = small_multiplex(BitRate{1'000'000});
  recipe.pictures = BitRate{4'000'000};
  recipe.surge_period = 1700ms;
  const Stream feed = feed_with_guide(recipe);
  const auto plan = guide_plan(recipe, kSlowDvbt);
  const SiteRun site = run_site(plan, feed);
  const Stream output = site.stream();
  const Stream bare = run_site(plan, without_guide(feed)).stream();
  const std::size_t common = std::min(output.size(), bare.size());
  ASSERT_GT(common, 15'000U);
  EXPECT_TRUE(std::ranges::equal(ts::Packets{without_guide(output)}.last(common),
                                 ts::Packets{bare}.last(common)));

  const Stream guide = only(output, ts::Pid::kEit);
  EXPECT_GT(std::ranges::count_if(guide, &ts::Packet::discontinuity), 0);
  ts::Continuity counter;
  for (const auto& packet : guide) EXPECT_NE(counter.follow(packet), ts::Continuity::Step::kGap);
  EXPECT_FALSE(events_in(output, true).empty());
  EXPECT_TRUE(is_tail_of(run_site(plan, {from_part(feed, 21)}, {.seed = 5}), site));
}

class GuideOfAnySize : public testing::TestWithParam<std::uint32_t> {};

TEST_P(GuideOfAnySize, IsTheSameAtLateSitesAndDamageToItIsReportedAndHeals) {
  std::mt19937 random{GetParam()};
  const GuideRecipe recipe{
      .duration = 13s,
      .services = 1 + static_cast<int>(random() % 20),
      .pictures = BitRate{500'000 + static_cast<std::int64_t>(random() % 3'600'000)},
      .surge_period = random() % 2 * (100 + random() % 2000) * 1ms,
      .schedule = BitRate{static_cast<std::int64_t>(random() % 4 * (random() % 900'000))},
      .largest_section = 200 + random() % 3800,
      .seed = GetParam()};
  const Stream feed = feed_with_guide(recipe);
  const auto plan = guide_plan(
      recipe, GetParam() % 3 == 0
                  ? dvbt2_block("plp { modulation: QPSK code_rate: RATE_3_5 blocks: 16 }")
                  : kSlowDvbt);
  const SiteRun clean = run_site(plan, feed);
  for (int site = 0; site < 3; ++site) {
    const auto batching = static_cast<std::uint32_t>(random());
    EXPECT_TRUE(
        is_tail_of(run_site(plan, {from_part(feed, 2 + random() % 40)}, {batching}), clean));

    Stream damaged = feed;
    for (const std::size_t percent : {60U, 47U, 35U}) {
      auto at = damaged.begin() +
                static_cast<std::ptrdiff_t>(feed.size() * percent / 100 + random() % 1000);
      if (site > 0 && recipe.schedule.per_second > 50'000)
        at = std::ranges::find(at, damaged.end(), ts::Pid::kEit, &ts::Packet::pid);
      const auto count = static_cast<std::ptrdiff_t>(1 + random() % 20);
      if (random() % 2 == 0) {
        damaged.erase(at, at + count);
      } else {
        std::fill_n(at, count, ts::lost_packet());
      }
    }
    const SiteRun hurt = run_site(plan, damaged, {batching});
    EXPECT_TRUE(reports_every_difference(hurt, clean)) << site;
    EXPECT_EQ(hurt.frames.back().report.fingerprint, clean.frames.back().report.fingerprint);
    EXPECT_EQ(hurt.frames.back().report.unproven, 0);
  }
}

INSTANTIATE_TEST_SUITE_P(Seeds, GuideOfAnySize,
                         testing::Range(1U, 1U + count_from_environment("SFN_GUIDES", 12)));

TEST(Guide, OneLostDatagramWithAPacketOfItMutesNoSite) {
  for (const BitRate schedule : {BitRate{}, BitRate{300'000}}) {
    const GuideRecipe recipe = small_multiplex(schedule);
    const Stream feed = feed_with_guide(recipe);
    const auto plan =
        guide_plan(recipe, dvbt2_block("plp { modulation: QPSK code_rate: RATE_3_5 blocks: 16 }"));
    for (std::size_t per_mille = 500; per_mille < 550; per_mille += 4) {
      Stream damaged = feed;
      const auto from =
          damaged.begin() + static_cast<std::ptrdiff_t>(feed.size() * per_mille / 1000);
      const auto lost = std::ranges::find(from, damaged.end(), ts::Pid::kEit, &ts::Packet::pid);
      damaged.erase(lost, lost + 7);
      const SiteRun site = run_site(plan, damaged);
      EXPECT_GT(site.unproven(), 0);
      EXPECT_THAT(site.all<engine::Muted>(), IsEmpty()) << per_mille;
    }
  }
}

TEST(Guide, NeitherAWrongReferencePcrNorLossThatRecursMutesASiteForItsSake) {
  const GuideRecipe recipe = small_multiplex(BitRate{2'000'000});
  const Stream feed = feed_with_guide(recipe);
  const auto plan =
      guide_plan(recipe, dvbt2_block("plp { modulation: QPSK code_rate: RATE_3_5 blocks: 16 }"));
  for (std::size_t percent = 40; percent < 48; percent += 2) {
    Stream damaged = feed;
    const auto from = damaged.begin() + static_cast<std::ptrdiff_t>(feed.size() * percent / 100);
    ts::restamp(*std::ranges::find(from, damaged.end(), kReferencePid, &ts::Packet::pid), 20ms);
    for (std::size_t later = percent + 10; later < 95; later += 8)
      std::fill_n(&damaged[feed.size() * later / 100], 7, ts::lost_packet());
    EXPECT_THAT(run_site(plan, damaged).all<engine::Muted>(), IsEmpty()) << percent;
  }
}

TEST(Guide, KeepsSectionsOfOneTableApartIfTheyCameSo) {
  const GuideRecipe recipe{.services = 1,
                           .pictures = BitRate{1'000'000},
                           .schedule = BitRate{9'000},
                           .largest_section = 16};
  engine::GuideBatch batch;
  const auto sections = sections_on(feed_with_guide(recipe), ts::Pid::kEit);
  const auto schedule =
      *std::ranges::find(sections, 0x50, [](const ts::Bytes& one) { return one[0]; });
  for (const Ticks due : {0ms, 30ms, 60ms, 61ms, 62ms}) batch.add(schedule, Instant{due}, false);
  std::vector<std::pair<std::int64_t, int>> packets;
  for (const auto& one : batch.pack())
    packets.emplace_back(one.due.time_since_epoch() / 1ms, one.sections);
  EXPECT_EQ(packets, (decltype(packets){{0, 1}, {30, 1}, {62, 3}}));
}

TEST(Guide, ANetworkCanGoBackToRules2WithNoCounterError) {
  const GuideRecipe recipe{
      .duration = 9s, .services = 8, .pictures = BitRate{2'500'000}, .schedule = BitRate{300'000}};
  const Stream feed = feed_with_guide(recipe);
  for (const Ticks time : {5000ms, 5600ms, 6200ms, 6800ms}) {
    auto next = plan_of("stream_rules: 2 revision: 1" + feed_block(recipe) + kSlowDvbt);
    next.activation = {.time = kSomeDay + time, .lead = 0s};
    const SiteRun site = run_site(guide_plan(recipe, kSlowDvbt), feed, {.next = next});
    EXPECT_EQ(site.unproven(), 0);
    EXPECT_FALSE(failed_checks(site.stream()).contains("Continuity_count_error"));
  }
}

TEST(Guide, ANetworkMovesToItWithNoFrameAndNoSectionLost) {
  const GuideRecipe recipe{
      .duration = 14s, .services = 8, .pictures = BitRate{2'500'000}, .schedule = BitRate{300'000}};
  const Stream feed = feed_with_guide(recipe);
  const auto plan = plan_of("stream_rules: 2" + feed_block(recipe) + kSlowDvbt);
  for (const Ticks time : {7000ms, 7600ms, 8200ms, 8800ms, 9400ms}) {
    auto next = guide_plan(recipe, std::string{"revision: 1 "} + kSlowDvbt);
    next.activation = {.time = kSomeDay + time, .lead = 0s};
    const SiteRun site = run_site(plan, feed, {.next = next});
    EXPECT_THAT(site.all<engine::Muted>(), IsEmpty());
    EXPECT_EQ(site.unproven(), 0);
    EXPECT_THAT(failed_checks(site.stream()), IsEmpty());
    EXPECT_TRUE(has_unbroken_schedule(site.stream(), feed));
    for (const std::size_t percent : {30U, 38U, 46U, 54U})
      EXPECT_TRUE(is_tail_of(run_site(plan, {from_part(feed, percent)}, {.next = next}), site));
    EXPECT_TRUE(is_tail_of(run_site(next, feed), site));
  }
}

}  // namespace
}  // namespace sfn::test
