// Late feeds and leap seconds: a MIP names no second, so only the site can get it right.
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

using LateFeed = InBothSystems;
INSTANTIATE_TEST_SUITE_P(Network, LateFeed, testing::Bool(), system_name);

TEST_P(LateFeed, IsShownWholeAndWithheldUntilItIsOnTime) {
  Network network;
  auto& steady = network.add_site("steady", {plan});
  auto& late = network.add_site("late", {.plan = plan, .link = {1250ms}});
  network.run(10s);
  EXPECT_THAT(late.emissions(), IsEmpty());
  EXPECT_NEAR(late.status().link_delay_ms(), 1250, 5);
  EXPECT_THAT(late.alarms(), Contains("feed-late"));

  late.box.link.up = false;
  network.run(1500ms);
  late.box.link = {250ms};
  network.run(8s);
  EXPECT_TRUE(in_step(steady, late));
  EXPECT_THAT(late.alarms(), Not(Contains("feed-late")));
}

TEST_P(LateFeed, ThatWasOnTimeIsWithheldToo) {
  Network network;
  auto& site = network.add_site("site", {plan});
  network.run(6s);
  site.box.link.delay = 1250ms;
  network.run(10s);

  EXPECT_FALSE(site.on_air());
  EXPECT_THAT(site.alarms(), Contains("feed-late"));
  EXPECT_TRUE(network.is_right(site, plan));
}

TEST(EarlyFeed, IsWithheld) {
  Network network;
  auto& site = network.add_site("site");
  site.box.timing.clock_error = -1s;
  network.run(8s);

  EXPECT_THAT(site.emissions(), IsEmpty());
  EXPECT_THAT(site.log(), testing::ContainsRegex("time-mismatch: the feed comes 7[45].*before"));
}

TEST(AReceiverTwoSecondsWrongAfterAColdStart, SendsNoWrongFrameAndRecoversAlone) {
  Network network;
  auto& site = network.add_site("site");
  site.box.timing.clock_error = 2s;
  network.run(10s);
  site.box.timing.clock_error = 0s;
  network.run(5s);

  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(network.is_right(site));
}

TEST(SecondsFromTheFeed, ServeAHeadEndWithNoTrueTime) {
  Network network;
  auto& site = network.add_site("site", {.settings = "clock { seconds_from_feed: true }"});
  site.box.timing.clock_error = -7s;
  network.run(8s);

  EXPECT_TRUE(network.is_right(site));
  EXPECT_THAT(site.alarms(), ElementsAre("seconds-from-feed"));
}

/// Eight seconds after it starts, June ends with a leap second.
class LeapSecond : public testing::Test {
 protected:
  static constexpr Utc kMidnight{std::chrono::sys_days{std::chrono::year{2027} / 7 / 1}};

  void SetUp() override { network.run(8s); }
  /// What chrony does when it knows.
  static void leap(SimulatedSite& one, bool kernel_is_told = true) {
    one.box.timing.clock_error -= 1s;
    if (kernel_is_told) one.box.timing.tai_minus_utc = 38s;
  }

  Network network{{.duration = 50s, .start = Epoch{}.instant(kMidnight) - 8s}};
  SimulatedSite& site = network.add_site("site");
};

TEST_F(LeapSecond, MovesNoFrame) {
  leap(site);
  network.run(10s);

  EXPECT_EQ(site.status().clock().tai_minus_utc_s(), 38);
  EXPECT_THAT(site.alarms_ever(), IsEmpty());
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site));
}

TEST_F(LeapSecond, IsRememberedThroughARebootJustAfterIt) {
  leap(site, false);
  network.run(200ms);
  site.reboot();
  network.run(10s);

  EXPECT_TRUE(site.on_air());
  EXPECT_THAT(site.alarms(), IsEmpty());
  EXPECT_TRUE(network.is_right(site));
}

TEST_F(LeapSecond, IsNoticedByADaemonThatWasDownForIt) {
  site.stop();
  leap(site, false);
  network.run(2s);
  site.start();
  network.run(8s);

  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(network.is_right(site));
}

TEST_F(LeapSecond, IsNoExcuseForAFeedThatThenComesASecondLate) {
  leap(site);
  network.run(2s);
  site.box.link.delay = 1250ms;
  network.run(10s);

  EXPECT_FALSE(site.on_air());
  EXPECT_TRUE(network.is_right(site));
}

TEST_F(LeapSecond, ThatOnlyTheSitesKnowOfLeavesThemOnAirAndInStep) {
  auto& other = network.add_site("other", {.link = {320ms}});
  network.run(5s);
  for (auto* one : {&site, &other}) leap(*one);
  network.set_feed_back(1s);
  network.run(10s);
  other.kill();
  other.start();
  network.run(10s);

  for (const auto* one : {&site, &other}) {
    EXPECT_TRUE(one->on_air());
    EXPECT_THAT(one->alarms(), Contains("leap-mismatch"));
  }
  EXPECT_TRUE(in_step(site, other));
}

TEST_F(LeapSecond, ThatABoxHasMissedKeepsItSilentUntilItIsTold) {
  site.kill();
  leap(site, false);
  site.reboot();
  network.run(8s);
  EXPECT_THAT(site.alarms(), Contains("time-mismatch"));
  EXPECT_FALSE(site.on_air());

  site.apply(proto::SETTINGS, site.settings_for({.settings = "clock { tai_minus_utc_s: 38 }"}));
  network.run(8s);
  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(network.is_right(site));
}

/// The site's receiver puts UTC right days later, when no step can be a leap second.
TEST(ALeapSecondThatOnlyTheHeadEndKnowsOf, LeavesTheSiteOnAirWithAnAlarmUntilItLearns) {
  Network network{{.duration = 40s, .start = kSomeDay + 300 * 24h}};
  auto& site = network.add_site("site");
  network.run(8s);
  site.box.timing.clock_error = -1s;
  network.run(8s);
  EXPECT_THAT(site.alarms(), ElementsAre("leap-mismatch"));

  site.box.timing.tai_minus_utc = 38s;
  network.run(4s);
  EXPECT_THAT(site.alarms(), IsEmpty());
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site));
}

}  // namespace
}  // namespace sfn::test
