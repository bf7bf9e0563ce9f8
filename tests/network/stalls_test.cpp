// Threads that stop for a while, as on a busy box.
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

class Stall : public testing::Test {
 protected:
  void SetUp() override { network.run(6s); }

  Network network;
  SimulatedSite& site = network.add_site("site");
};

TEST_F(Stall, OfTheMainThreadCostsNoFrame) {
  site.box.stall(10s, "main");
  network.run(12s);

  EXPECT_EQ(site.breaks(), 0);
  EXPECT_EQ(site.status().frames_withheld(), 0);
  EXPECT_TRUE(network.is_right(site));
}

TEST_F(Stall, WithinTheMarginCostsNoFrame) {
  site.box.stall(100ms);
  network.run(3s);

  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site));
}

TEST_F(Stall, PastTheMarginWithholdsFramesAndSendsNoneLate) {
  site.box.stall(1300ms);
  network.run(6s);

  EXPECT_THAT(site.alarms(), Contains("frames-late"));
  EXPECT_TRUE(site.on_air());
  EXPECT_EQ(site.breaks(), 1);
  EXPECT_TRUE(network.is_right(site));
}

TEST_F(Stall, OfThePacketThreadIsShown) {
  site.box.stall(5s, "packets");
  network.run(3s);

  EXPECT_TRUE(site.status().stalled());
  EXPECT_FALSE(site.on_air());
}

TEST(AFloodOfEvents, DelaysAnAlarmInTheLogAndNeverLosesItsEnd) {
  Network network{{.duration = 70s}};
  auto& site = network.add_site("site");
  network.run(4s);
  for (int flip = 0; flip < 320; ++flip) {
    site.ask(fmt::format("local: true set_local: {}", flip % 2 == 0));
    network.run(60ms);
  }
  const auto logged = [&] {
    std::vector<proto::Severity> severities;
    const auto response = site.ask("get_events { limit: 100 }");
    for (const auto& event : response.events()) {
      if (event.name() == "interrupted" || event.name() == "off-air")
        severities.push_back(event.severity());
    }
    return severities;
  };
  site.box.link.up = false;
  network.run(32s);
  EXPECT_THAT(logged(), Contains(proto::CRITICAL));
  site.box.link.up = true;
  network.run(9s);

  EXPECT_THAT(logged(), Contains(proto::CLEARED));
}

TEST(ADaemonThatDies, LeavesTheCauseInTheEventLogAndComesBackInStep) {
  Network network;
  auto& site = network.add_site("site");
  network.run(5s);
  site.box.port_fault = "the NIC is gone";
  network.run(8s);
  site.stop();
  site.start();
  EXPECT_THAT(site.log(), HasSubstr("sfnd fails: the packet thread has died: the NIC is gone"));
  EXPECT_THAT(site.log(), Not(HasSubstr("no word")));

  site.kill();
  site.start();
  network.run(6s);
  EXPECT_THAT(site.log(), HasSubstr("the last run ended with no word"));
  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(network.is_right(site));
}

}  // namespace
}  // namespace sfn::test
