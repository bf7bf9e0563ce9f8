// The witness: a wrong site falls silent, and a wrong witness silences nobody.
#include "firmware/management/update/health.h"
#include "tests/channel/satellite.h"

namespace sfn::test {
namespace {

const std::string kOne = "mute_on: ONE_WITNESS";

using AWrongSite = InBothSystems;
INSTANTIATE_TEST_SUITE_P(Channel, AWrongSite, testing::Bool(), system_name);

TEST_P(AWrongSite, IsSilentWithinFiveSecondsAndReturnsWhenTheFaultEnds) {
  Satellite rig{north_plan(t2)};
  rig.commission();
  for (const bool planted : {false, true}) {
    const Utc began = rig.network.now();
    if (planted) rig.far.box.firmware_fault = SimulatedBox::FirmwareFault::kWrongNullPackets;
    rig.far.box.link.spoils = planted ? nullptr : garble;
    rig.run(8s);
    std::cout << "silent after " << to_string(radiated_until(rig.far) - began) << '\n';
    EXPECT_LT(radiated_until(rig.far) - began, 5s);
    EXPECT_EQ(rig.far.status().channel().silence(), Status::BY_WITNESSES);
    EXPECT_THAT(rig.far.alarms(), Contains("witnesses-against"));
    rig.far.box.firmware_fault = {};
    rig.far.box.link.spoils = nullptr;
    EXPECT_LT(rig.run_until(rig.far, true), 6s);
    rig.run(11s);
  }

  EXPECT_EQ(rig.far.status().unproven_slots(), 0);
  EXPECT_EQ(verdict_on(rig.far), Status::CONFIRMED);
  EXPECT_LT(rig.far.status().channel().confirmed_percent(), 70);
  EXPECT_EQ(rig.near.breaks(), 0);
  EXPECT_THAT(rig.near.alarms(), IsEmpty());
}

TEST(TheSlowerWitness, IsWaitedForAgainAfterAFade) {
  Satellite rig;
  rig.second.box.link.delay += 400ms;
  rig.commission();
  rig.far.box.link.spoils = fade;
  rig.run(5s);
  rig.far.box.link.spoils = nullptr;
  rig.run_until(rig.far, true);
  rig.run(3s);
  rig.far.box.link.spoils = garble;

  EXPECT_LT(rig.run_until(rig.far, false), 5s);
}

TEST(OneFlippedBit, IsCountedAndWarnedOf) {
  Satellite rig;
  rig.commission();
  rig.far.box.link.spoils = [done = false](ts::Packet& packet) mutable {
    if (packet.pid() == Services::kFirstPid && !std::exchange(done, true)) garble(packet);
  };
  rig.run(4s);

  EXPECT_EQ(rig.far.status().channel().frames_different(), 1);
  EXPECT_THAT(rig.far.alarms(), ElementsAre("frame-differs"));
  EXPECT_EQ(rig.far.breaks(), 0);
}

TEST(ALoneWitness, MutesOnlyASiteWhoseSettingsSaySo) {
  InlineRig rig{kSomeDay, north_site()};
  auto& strict = rig.network.add_site("strict", north_site(north_plan(), kOne));
  auto& lax = rig.network.add_site("lax", north_site(north_plan(), "mute_on: NEVER"));
  const ChannelKeys keys;
  auto& head_end = rig.add_head_end(1, keys.settings(1));
  rig.run(4s);
  head_end.apply(proto::PLAN, north_plan());
  rig.run(6s);
  EXPECT_THAT(head_end.alarms(), IsEmpty());
  for (auto* site : {&rig.far, &strict, &lax}) site->box.link.spoils = garble;
  rig.run(5s);
  EXPECT_FALSE(strict.on_air());
  for (const auto* site : {&rig.far, &lax}) {
    EXPECT_TRUE(site->on_air());
    EXPECT_THAT(site->alarms(), Contains("witnesses-against"));
  }

  head_end.box.link.spoils = [](ts::Packet& packet) {
    if (packet.pid() == Services::kFirstPid) fade(packet);
  };
  const Ticks without_verdict = rig.run_until(strict, true, 70s);
  EXPECT_GT(without_verdict, 60s);
  EXPECT_LT(without_verdict, 64s);
  EXPECT_THAT(head_end.alarms(), Contains("witness-idle"));
}

TEST(TwoWitnessesWithNoTapId, CountAsOneAndRaiseAnAlarm) {
  Satellite rig;
  for (auto* unit : {&rig.first, &rig.second}) {
    const std::string settings = unit->ask("get_file { kind: SETTINGS }").text();
    unit->apply(
        proto::SETTINGS,
        replaced(settings, fmt::format("tap_id: \"dish {}\"", unit == &rig.first ? 1 : 2), ""));
  }
  rig.commission();
  rig.first.box.link.spoils = rig.second.box.link.spoils = garble;
  rig.run(8s);

  EXPECT_EQ(verdict_on(rig.near), Status::DIFFERENT);
  EXPECT_TRUE(rig.undisturbed());
  EXPECT_THAT(rig.near.alarms(), Contains("quorum-unreachable"));
  EXPECT_THAT(rig.first.alarms(), Contains("quorum-unreachable"));
}

TEST(AWrongWitnessThatIsSuspended, DoesNotKeepTheGoodOneFromMutingAWrongSite) {
  Satellite rig{north_plan(), "", kOne};
  rig.commission();
  rig.second.box.link.spoils = [](ts::Packet& packet) {
    if (packet.pid() == Services::kFirstPid) packet.bytes[101] ^= 1U;
  };
  order(rig.first, "suspend_witness: 2");
  rig.run(3s);
  rig.far.box.link.spoils = garble;

  EXPECT_LT(rig.run_until(rig.far, false), 5s);
  EXPECT_EQ(rig.near.breaks(), 0);
}

/// With the strictest setting, so that only the rule in question keeps the sites on air.
class NoSiteMutes : public testing::Test {
 protected:
  void TearDown() override { EXPECT_TRUE(rig.undisturbed()); }

  Satellite rig{north_plan(), "", kOne};
};

TEST_F(NoSiteMutes, ForADeadWitness) {
  rig.commission();
  rig.first.kill();
  rig.run(6s);
  EXPECT_EQ(verdict_on(rig.near), Status::CONFIRMED);
  rig.second.box.stall(20s, "witness");
  rig.run(19s);
  EXPECT_THAT(rig.near.alarms(), ElementsAre("unwitnessed"));
  rig.run(8s);
  EXPECT_EQ(rig.near.status().channel().frames_different(), 0);
  EXPECT_EQ(verdict_on(rig.near), Status::CONFIRMED);
}

TEST_F(NoSiteMutes, ForOneWrongWitness) {
  rig.commission();
  rig.second.box.link.spoils = garble;
  rig.first.box.link.delay = 600ms;
  rig.run(14s);
  EXPECT_THAT(rig.near.log(), HasSubstr("unwitnessed: the witnesses disagree"));
  EXPECT_EQ(verdict_on(rig.near), Status::CONFIRMED);
}

TEST_F(NoSiteMutes, ForTwoOnAWrongTapFromTheStart) {
  rig.first.box.link.spoils = rig.second.box.link.spoils = garble;
  rig.run(4s);
  rig.first.apply(proto::PLAN, rig.plan);
  rig.run(12s);
  EXPECT_THAT(rig.near.alarms(), Contains("witnesses-against"));
  EXPECT_EQ(rig.near.status().channel().witnesses_size(), 2);
}

TEST_F(NoSiteMutes, ForDamagedTaps) {
  rig.commission();
  for (const std::int64_t every : {7, 90, 700}) {
    rig.first.box.link.loses =
        rig.second.box.link.loses = [every](std::int64_t number) { return number % every == 0; };
    rig.run(7s);
  }
  rig.first.box.link.up = rig.second.box.link.up = false;
  rig.run(7s);
  EXPECT_EQ(rig.near.status().channel().frames_different(), 0);
  EXPECT_THAT(rig.first.alarms(), Contains("channel-down"));
}

TEST_F(NoSiteMutes, ForARestartOfEitherHeadEndWhichStillMerge) {
  rig.commission();
  for (auto* unit : {&rig.first, &rig.second}) {
    unit->reboot();
    rig.run(7s);
  }
  EXPECT_EQ(rig.near.status().channel().messages().stale(), 0);
  EXPECT_THAT(rig.near.alarms(), IsEmpty());
  EXPECT_THAT(rig.first.alarms(), IsEmpty());
  EXPECT_TRUE(std::equal(rig.datagrams[0].end() - 500, rig.datagrams[0].end(),
                         rig.datagrams[1].end() - 500));
}

TEST_F(NoSiteMutes, ForWitnessesThatGoWrongWithNewFirmware) {
  rig.commission();
  rig.second.kill();
  rig.run(4s);
  rig.second.firmware = "new";
  rig.second.box.link.spoils = garble;
  rig.second.start();
  rig.run(4s);
  rig.first.kill();
  rig.run(10s);
  EXPECT_EQ(verdict_on(rig.near), Status::DIFFERENT);
}

TEST(ASiteThatRestartsWrong, RemembersWhoConfirmedItAndFailsItsUpdateTrial) {
  Satellite rig;
  auto& lax = rig.add_site("lax", "mute_on: NEVER");
  rig.commission();
  const proto::Working before = update::working_in(lax.status(), {});
  EXPECT_EQ(update::lost_since(before, lax.status(), {}), "");
  for (auto* site : {&rig.far, &lax}) {
    site->box.link.spoils = garble;
    site->reboot();
  }
  rig.run(8s);

  EXPECT_EQ(rig.far.status().channel().silence(), Status::BY_WITNESSES);
  EXPECT_TRUE(lax.on_air());
  EXPECT_THAT(update::lost_since(before, lax.status(), {}),
              HasSubstr("the witness confirmed the old firmware"));
  EXPECT_EQ(update::lost_since({}, lax.status(), {}), "");
}

TEST(TwoTrustedWitnessesThatGoWrongTogether, AreReportedAndOneCommandBringsTheSitesBack) {
  Satellite rig{north_plan(), R"(sentinel { address: "/near" })"};
  rig.first.box.management["/near"] = &rig.near;
  rig.commission();
  rig.first.box.link.spoils = rig.second.box.link.spoils = garble;
  rig.run(5s);
  EXPECT_FALSE(rig.near.on_air() || rig.far.on_air());
  EXPECT_THAT(rig.first.alarms(), ElementsAre("sites-muted"));
  EXPECT_THAT(rig.second.alarms(), ElementsAre("sentinel-silent"));

  EXPECT_EQ(order(rig.first, "suspend_witness: 0").message(),
            "suspended the witnesses of network \"north\"");
  EXPECT_LT(rig.run_until(rig.far, true), 2s);
  rig.far.reboot();
  rig.run(12s);
  EXPECT_TRUE(rig.near.on_air() && rig.far.on_air());
  EXPECT_THAT(rig.first.alarms(), ElementsAre("witness-idle"));

  rig.first.box.link.spoils = rig.second.box.link.spoils = nullptr;
  rig.run(2s);
  order(rig.second, "resume_witness: 0");
  rig.far.box.link.spoils = garble;
  rig.run(6s);
  EXPECT_TRUE(rig.near.on_air());
  EXPECT_FALSE(rig.far.on_air());
  EXPECT_THAT(rig.first.alarms(), IsEmpty());
}

TEST(FramesThatLackAFeed, AreNotJudged) {
  const std::string west = R"(feed { name: "west" path { url: "rtp://239.1.1.2:5000" } })";
  const std::string plan =
      north_plan() +
      R"(feed { name: "west" reference_pid: 0x1ff0 on_loss: CARRY_ON service { id: 103 } })";
  BesideRig rig;
  const ChannelKeys keys;
  auto& head_end = rig.add_head_end(1, keys.settings(1, "", west));
  auto& site =
      rig.network.add_site("site", {.plan = plan, .settings = channel_settings(kOne) + west});
  rig.run(4s);
  ASSERT_EQ(head_end.apply(proto::PLAN, plan).result(), Response::OK);
  rig.run(8s);
  EXPECT_EQ(verdict_on(site), Status::CONFIRMED);
  for (Station* loser : std::array<Station*, 2>{&site, &head_end}) {
    loser->box.links[kSecondPath] = {.up = false};
    rig.run(9s);
    EXPECT_EQ(verdict_on(site), Status::UNWITNESSED);
    loser->box.links.clear();
    rig.run(6s);
  }

  EXPECT_EQ(verdict_on(site), Status::CONFIRMED);
  EXPECT_NE(site.status().channel().silence(), Status::BY_WITNESSES);
  EXPECT_THAT(site.alarms_ever(), Not(Contains("witnesses-against")));
}

}  // namespace
}  // namespace sfn::test
