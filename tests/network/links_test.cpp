// Sites on links that delay, lose and reorder.
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

using TwoSites = InBothSystems;
INSTANTIATE_TEST_SUITE_P(Network, TwoSites, testing::Bool(), system_name);

TEST_P(TwoSites, StartedApartOnOtherLinksRadiateTheSameBytesAtTheSameInstants) {
  Network network;
  auto& near =
      network.add_site("near", {.plan = plan, .settings = "latency_ms: 450", .link = {30ms, 2ms}});
  network.run(2700ms);
  auto& far = network.add_site(
      "far",
      {.plan = plan, .settings = "latency_ms: 550", .link = {250ms, 15ms}, .control_line = true});
  network.run(15s);

  EXPECT_TRUE(in_step(near, far));
  EXPECT_TRUE(network.is_right(far, plan));
  EXPECT_EQ(near.breaks() + far.breaks(), 0);
  EXPECT_THAT(far.alarms(), IsEmpty());
  const Status status = far.status();
  EXPECT_NEAR(status.link_delay_ms(), 260, 10);
  EXPECT_GT(status.feeds(0).reordered_datagrams(), 0);
  EXPECT_TRUE(status.modulator().radiating());
  EXPECT_NEAR(status.modulator().margin_ms(), status.margin_ms(), 60);
}

TEST(TwoPaths, HideWhatEachLoses) {
  Network network;
  auto& site = network.add_site(
      "site", {.feed = SiteSetup{}.feed + R"(path { url: "rtp://239.1.1.2:5000" })"});
  site.box.links[kFirstPath] = {.loses = [](auto number) { return number % 100 == 7; }};
  site.box.links[kSecondPath] = {.delay = 270ms,
                                 .loses = [](auto number) { return number % 100 == 50; }};
  network.run(15s);

  EXPECT_TRUE(network.is_right(site));
  const Status status = site.status();
  EXPECT_EQ(status.feeds(0).lost_datagrams() + status.unproven_slots(), 0);
  for (const int path : {0, 1}) EXPECT_GT(status.feeds(0).paths(path).missed(), 20);
}

TEST(TwoPaths, OneThatDiesRaisesAWarningAndCostsNothing) {
  Network network;
  auto& site = network.add_site(
      "site", {.feed = SiteSetup{}.feed + R"(path { url: "rtp://239.1.1.2:5000" })"});
  network.run(6s);
  site.box.links[kFirstPath].up = false;
  network.run(6s);

  EXPECT_THAT(site.alarms(), ElementsAre("path-lost"));
  EXPECT_TRUE(network.is_right(site));
  EXPECT_EQ(site.breaks(), 0);
}

TEST(Fec, RepairsBurstsAsLongAsARow) {
  Network network;
  auto& site = network.add_site(
      "site", {.feed = SiteSetup{}.feed + " fec: true",
               .link = {.loses = [](auto number) { return number > 300 && number % 300 < 5; }}});
  network.run(15s);

  EXPECT_TRUE(network.is_right(site));
  const Status status = site.status();
  EXPECT_EQ(status.feeds(0).lost_datagrams() + status.unproven_slots(), 0);
  EXPECT_GT(status.feeds(0).repaired_datagrams(), 100);
}

TEST(AnOutageAndAKill, EndInIdenticalOutput) {
  Network network;
  auto& steady = network.add_site("steady");
  auto& unlucky = network.add_site("unlucky");
  network.run(6s);
  unlucky.box.link.up = false;
  network.run(7s);
  EXPECT_THAT(unlucky.alarms(), testing::IsSupersetOf({"feed-lost", "off-air"}));
  unlucky.box.link.up = true;
  network.run(6s);
  unlucky.kill();
  unlucky.start();
  network.run(6s);

  EXPECT_TRUE(unlucky.on_air());
  EXPECT_EQ(unlucky.breaks(), 2);
  EXPECT_TRUE(in_step(steady, unlucky));
}

// The control for every scenario that expects sites to be in step.
TEST(SitesWithOtherPlans, AreSeenToJamEachOther) {
  Network network;
  auto& one = network.add_site("one");
  auto& other = network.add_site("other", {.plan = renamed(plan_text())});
  network.run(8s);

  EXPECT_THAT(in_step(one, other).message(), HasSubstr("jam each other"));
  EXPECT_THAT(network.is_right(other).message(), HasSubstr("is wrong"));
}

TEST(ANewSite, GoesOnAirWithoutEverRaisingAnAlarm) {
  Network network;
  auto& site = network.add_site("site");
  network.run(10s);
  EXPECT_TRUE(site.on_air());
  EXPECT_THAT(site.alarms_ever(), IsEmpty());
}

}  // namespace
}  // namespace sfn::test
