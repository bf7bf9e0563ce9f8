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

}  // namespace
}  // namespace sfn::test
