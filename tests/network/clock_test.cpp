// What a site does when its clock is in trouble.
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

TEST(Gps, ASiteIsOnAirOnlyWithThePpsOrInHoldover) {
  Network network;
  auto& site = network.add_site("site", {.settings = "clock { holdover_limit_s: 6 }"});
  site.box.timing.pps = false;
  network.run(6s);
  EXPECT_EQ(site.status().reason(), "waiting for the time: no PPS");
  EXPECT_THAT(site.emissions(), IsEmpty());

  site.box.timing.pps = true;
  network.run(4s);
  EXPECT_EQ(site.status().state(), Status::ON_AIR);

  site.box.timing.pps = false;
  network.run(7s);
  EXPECT_EQ(site.status().state(), Status::HOLDOVER);
  EXPECT_THAT(site.alarms(), Contains("gps-holdover"));
  EXPECT_EQ(site.breaks(), 0);

  network.run(6s);
  EXPECT_EQ(site.status().state(), Status::MUTED);
  EXPECT_THAT(site.alarms(), Contains("gps-lost"));
  EXPECT_TRUE(network.is_right(site));
}

TEST(GpsWithoutPps, IsLockedOnlyWhileTheKernelSaysThatTheClockIsDisciplined) {
  Network network;
  auto& site = network.add_site("site", {.settings = "clock { without_pps: true }"});
  site.box.timing = {.pps = false, .disciplined = false};
  network.run(6s);
  EXPECT_EQ(site.status().reason(), "waiting for the time: nothing disciplines the system clock");

  site.box.timing.disciplined = true;
  network.run(3s);
  EXPECT_EQ(site.status().state(), Status::ON_AIR);
}

TEST(Ptp, HasHoldoverLikeGps) {
  Network network;
  auto& site = network.add_site("site", {.settings = "clock { source: PTP holdover_limit_s: 8 }"});
  site.box.timing.gpsd = false;
  network.run(6s);
  EXPECT_EQ(site.status().clock().state(), Status::CLOCK_LOCKED);
  EXPECT_THAT(site.alarms(), IsEmpty());

  site.box.timing.disciplined = false;
  network.run(15s);
  EXPECT_EQ(site.status().state(), Status::HOLDOVER);
  EXPECT_EQ(site.breaks(), 0);
  network.run(5s);
  EXPECT_EQ(site.status().state(), Status::MUTED);
}

TEST(Ptp, HoldsOverWithoutItsGrandmasterThoughPhc2sysGoesOn) {
  Network network;
  auto& site = network.add_site("site", {.settings = "clock { source: PTP holdover_limit_s: 8 }"});
  network.run(8s);
  EXPECT_EQ(site.status().state(), Status::ON_AIR);

  site.box.timing.grandmaster = false;
  network.run(6s);
  EXPECT_EQ(site.status().state(), Status::HOLDOVER);
  EXPECT_EQ(site.status().clock().detail(), "ptp4l follows no grandmaster");
  EXPECT_EQ(site.breaks(), 0);
  network.run(5s);
  EXPECT_EQ(site.status().state(), Status::MUTED);
  site.box.timing.grandmaster = true;
  network.run(8s);
  EXPECT_EQ(site.status().state(), Status::ON_AIR);
}

TEST(Holdover, OutlastsACrashButNotAReboot) {
  Network network;
  auto& site = network.add_site("site", {.settings = "clock { holdover_limit_s: 100 }"});
  network.run(15s);
  site.box.timing.fix = false;
  network.run(5s);
  site.kill();
  site.start();
  network.run(5s);
  EXPECT_EQ(site.status().state(), Status::HOLDOVER);
  EXPECT_NEAR(site.status().clock().holdover_left_s(), 90, 2);

  site.reboot();
  network.run(5s);
  EXPECT_EQ(site.status().clock().state(), Status::CLOCK_LOST);
  EXPECT_TRUE(network.is_right(site));
}

TEST(Holdover, CanBeLengthenedInAnOutageAndOutlastsNewWiring) {
  Network network;
  auto& site = network.add_site("site", {.settings = "clock { holdover_limit_s: 8 }"});
  network.run(5s);
  site.box.timing.fix = false;
  network.run(5s);
  SiteSetup setup{.settings = "clock { holdover_limit_s: 600 }"};
  site.apply(proto::SETTINGS, site.settings_for(setup));
  network.run(10s);
  EXPECT_EQ(site.status().state(), Status::HOLDOVER);
  EXPECT_EQ(site.breaks(), 0);

  setup.feed += " reorder_ms: 50";
  site.apply(proto::SETTINGS, site.settings_for(setup));
  network.run(6s);
  EXPECT_EQ(site.status().state(), Status::HOLDOVER);
  EXPECT_NEAR(site.status().clock().holdover_left_s(), 580, 2);
}

}  // namespace
}  // namespace sfn::test
