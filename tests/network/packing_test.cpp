// Sites whose receivers put the feed into datagrams in other ways.
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

TEST(AnyPacking, GivesTheSameFramesAndNoAlarm) {
  Network network;
  std::vector<SimulatedSite*> sites;
  for (const Packing& packing :
       {Packing{true, 1504}, Packing{true, 3948}, Packing{false, 24'064},
        Packing{false, 1472, 188, 40ms}, Packing{true, 1460}, Packing{false, 1428, 204}}) {
    sites.push_back(
        &network.add_site(fmt::format("{} bytes", packing.bytes), {.link = {.packing = packing}}));
  }
  network.run(8s);
  for (const auto* site : sites) {
    EXPECT_TRUE(in_step(*sites.front(), *site));
    EXPECT_EQ(site->breaks() + site->status().unproven_slots(), 0) << site->name();
    EXPECT_THAT(site->alarms_ever(), IsEmpty()) << site->name();
  }
  EXPECT_TRUE(network.is_right(*sites.front()));
}

TEST(AChangeOfFraming, IsNamedAndFollowed) {
  Network network;
  auto& steady = network.add_site("steady");
  auto& site = network.add_site("site");
  network.run(5s);
  site.box.link.packing = Packing{.bytes = 1472};
  network.run(8s);
  EXPECT_THAT(site.log(),
              HasSubstr("input-discarded: feed \"east\" discards input: a datagram of 1472 bytes"));
  EXPECT_THAT(site.alarms_ever(), Contains("feed-damage"));
  EXPECT_TRUE(site.on_air());
  EXPECT_EQ(site.radiated().back().fingerprint, steady.radiated().back().fingerprint);
}

}  // namespace
}  // namespace sfn::test
