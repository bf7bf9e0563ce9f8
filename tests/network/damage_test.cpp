// What operators are told of damage, and when it mutes.
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

// The feed has some 680 datagrams a second.
const Link kLossEveryTwoSeconds{.loses = [](auto number) { return number % 1360 == 0; }};

TEST(OneLoss, IsOnlyAWarning) {
  Network network;
  auto& site =
      network.add_site("site", {.link = {.loses = [](auto number) { return number == 4000; }}});
  network.run(12s);

  EXPECT_THAT(site.alarms_ever(), ElementsAre("feed-damage", "unproven"));
}

TEST(RecurringLoss, RaisesAMajorAlarmAndMutesOnlyIfTheSettingsSay) {
  Network network{{.duration = 90s, .mode = kSlowMode}};
  auto& lenient = network.add_site("lenient", {.link = kLossEveryTwoSeconds});
  auto& strict = network.add_site(
      "strict", {.settings = "most_damaged_seconds: 6", .link = kLossEveryTwoSeconds});
  network.run(25s);
  EXPECT_THAT(lenient.alarms(), Contains("damage-recurs"));
  EXPECT_EQ(lenient.breaks(), 0);
  EXPECT_THAT(strict.status().reason(), HasSubstr("most_damaged_seconds"));

  lenient.box.link = strict.box.link = {};
  network.run(63s);
  EXPECT_THAT(lenient.alarms(), IsEmpty());
  EXPECT_TRUE(strict.on_air());
}

TEST(LossOnPlainUdp, IsCounted) {
  Network network;
  auto& site = network.add_site(
      "site",
      {.feed = R"(path { url: "udp://239.1.1.3:5000" })",
       .link = {.loses = [](auto number) { return number % 1000 == 0 && number <= 5000; }}});
  network.run(12s);

  EXPECT_EQ(site.status().feeds(0).lost_datagrams(), 5);
}

TEST(AShortOutage, RaisesAMajorAlarmThatCountsEachTime) {
  Network network;
  auto& site = network.add_site("site");
  network.run(5s);
  for (const char* words : {"it has left the air", "2 times in ten minutes"}) {
    site.box.link.up = false;
    network.run(1500ms);
    site.box.link.up = true;
    network.run(8s);
    EXPECT_TRUE(site.on_air());
    EXPECT_THAT(site.status().alarms(0).text(), HasSubstr(words));
    EXPECT_EQ(site.status().alarms(0).severity(), proto::MAJOR);
  }
}

TEST(AnOperatorsMute, IsNoInterruption) {
  Network network;
  auto& site = network.add_site("site");
  network.run(5s);
  site.ask("set_mute: true");
  network.run(2s);
  site.ask("set_mute: false");
  network.run(3s);

  EXPECT_THAT(site.alarms_ever(), ElementsAre("operator-mute"));
}

TEST(LossBeforeTheUplink, SilencesNoOne) {
  Network network;
  auto& one = network.add_site("one");
  auto& other = network.add_site("other", {.feed = R"(path { url: "udp://239.1.1.3:5000" })"});
  for (auto at = network.feed_index_in(5s); at < network.feed_index_in(8s); at += 11) {
    ts::Packet& packet = network.feed()[at];
    if (packet.pid() < ts::Pid{0x200} && packet.pid() != ts::Pid::kMip) packet = ts::null_packet();
  }
  network.run(12s);

  EXPECT_TRUE(in_step(one, other));
  EXPECT_EQ(one.breaks() + other.breaks(), 0);
  EXPECT_EQ(other.status().unproven_slots(), 0);
  EXPECT_THAT(other.alarms_ever(), ElementsAre("source-errors"));
}

}  // namespace
}  // namespace sfn::test
