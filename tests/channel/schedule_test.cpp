// A plan that is not yet due, and a twin with a wrong time, never make a network worse.
#include "tests/channel/satellite.h"

namespace sfn::test {
namespace {

std::function<void(ts::Packet&)> reference_ahead(Ticks shift, int count = INT_MAX) {
  return [shift, count](ts::Packet& packet) mutable {
    if (packet.pid() == ts::Pid{0x1FF0} && count-- > 0) ts::restamp(packet, shift);
  };
}

using ATimeThatJumpsPastAChange = InBothSystems;
INSTANTIATE_TEST_SUITE_P(Channel, ATimeThatJumpsPastAChange, testing::Bool(), system_name);

TEST_P(ATimeThatJumpsPastAChange, TakesThePlanBackWhenItReturns) {
  Satellite rig;
  rig.commission();
  // In DVB-T2 the change is one of system, which needs a second grid.
  const std::string next = renamed(north_plan(t2)) + activation(rig.network.now() + 59min, 3);
  ASSERT_EQ(rig.first.apply(proto::PLAN, next).result(), Response::OK);
  rig.run(6s);
  const std::string in_force = rig.near.status().plan_fingerprint();
  for (const auto& spoil : {reference_ahead(2h, 3), reference_ahead(1h)}) {
    rig.spoil_carrier = spoil;
    rig.run(8s);
    rig.spoil_carrier = {};
    auto& joiner = rig.add_site("joiner");
    rig.run(9s);

    EXPECT_TRUE(rig.near.on_air());
    EXPECT_TRUE(in_step(joiner, rig.near));
    EXPECT_EQ(rig.near.status().plan_fingerprint(), in_force);
    EXPECT_EQ(rig.near.status().pending().phase(), Status::PLAN_WAITING);
    EXPECT_EQ(verdict_on(rig.near), Status::CONFIRMED);
  }
  EXPECT_THAT(rig.near.log(), HasSubstr("so the next plan waits again"));
}

TEST(AHandoverWhileTheReferenceIsAhead, DoesNotWaitForThatTimeAfterwards) {
  Satellite rig;
  rig.commission();
  rig.spoil_carrier = reference_ahead(30min);
  rig.run(3s);
  rig.first.apply(proto::PLAN, rig.next_plan(1h), true);
  rig.run(12s);
  rig.spoil_carrier = {};
  rig.run(9s);

  EXPECT_TRUE(rig.near.on_air());
  EXPECT_TRUE(rig.near.status().has_pending());
}

TEST(ASiteThatBootsWithAWrongDate, KeepsThePlanThatIsInForce) {
  Network network;
  auto& site = network.add_site("site");
  network.run(5s);
  site.apply(proto::PLAN, renamed(plan_text()) + activation(network.now() + 1h, 3));
  for (const Ticks error : {2h, 0h}) {
    site.box.timing.clock_error = error;
    site.reboot();
    network.run(6s);
    site.apply(proto::SETTINGS, site.settings_for({.settings = "latency_ms: 450"}));
  }

  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(network.is_right(site));
}

TEST(APlanThatIsScheduledAtFullLoad, CostsNoFrameAndRaisesAnAlarm) {
  Satellite rig{north_plan(), "", "", kSomeDay, {.carrier = {7'000'000}}};
  rig.commission();
  for (const std::size_t service : {0U, 1U}) rig.services().set_rate(service, {2'466'000});
  rig.run(3s);
  ASSERT_EQ(rig.first.apply(proto::PLAN, rig.next_plan(1h)).result(), Response::OK);
  rig.run(20s);
  EXPECT_GT(rig.near.status().load_percent(), 99.7);
  EXPECT_THAT(rig.near.log(), HasSubstr("handover-stuck: the change of schedule is not proven"));
  EXPECT_THAT(rig.first.alarms(), Contains("witness-idle"));
  rig.services().set_rate(0, {500'000});
  rig.run(4s);

  EXPECT_THAT(rig.near.alarms(), Not(Contains("handover-stuck")));
  EXPECT_TRUE(rig.undisturbed());
}

TEST(ASecondPlanJustAfterALateCancel, CostsNoFrame) {
  // With no cues, each engine takes the whole table memory to be proven.
  const std::string plan = north_plan() + " table_memory_ms: 12000";
  Network network{{.duration = 70s}};
  auto& site = network.add_site("site", {.plan = replaced(plan, "service: 103", "service: 102")});
  const auto next = [&](Ticks in) {
    return renamed(site.ask("get_file {}").text()) + activation(network.now() + in, 3);
  };
  network.run(16s);
  ASSERT_EQ(site.apply(proto::PLAN, next(37s)).result(), Response::OK);
  network.run(16500ms);
  ASSERT_EQ(site.ask("cancel_pending {}").result(), Response::OK);
  network.run(10s);
  ASSERT_EQ(site.apply(proto::PLAN, next(1h)).result(), Response::OK);
  network.run(20s);

  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site, site.ask("get_file {}").text()));
}

TEST(OneWrongPcrOrMipInTheFeed, CostsNoFrame) {
  Satellite rig;
  rig.commission();
  std::vector<std::function<void(ts::Packet&)>> faults;
  for (const Ticks shift : {90ms, 200ms, 450ms, 11'000ms, -300ms})
    faults.push_back(reference_ahead(shift, 1));
  for (const int way : {0, 1, 2}) {
    faults.emplace_back([way, done = false](ts::Packet& packet) mutable {
      auto mip = packet.pid() == ts::Pid::kMip ? dvbt::parse_mip(packet) : std::nullopt;
      if (!mip || std::exchange(done, true)) return;
      if (way == 0) mip->sts = (mip->sts + 100ms) % 1s;
      if (way == 1) mip->pointer = 2000;
      if (way == 2) mip->tps = dvbt::Tps{0xFFFF'FFFF};
      packet = dvbt::encode(*mip);
    });
  }
  for (const auto& fault : faults) {
    rig.spoil_carrier = fault;
    rig.run(3s);
    EXPECT_EQ(rig.near.breaks(), 0) << "fault " << &fault - faults.data();
  }
  EXPECT_TRUE(in_step(rig.near, rig.far));
}

TEST(ATwinWithAWrongTime, SendsNothingFromItsStartWithOrWithoutAChannel) {
  for (const bool has_gps : {false, true}) {
    for (const bool has_channel : {false, true}) {
      BesideRig rig;
      const ChannelKeys keys;
      auto& first = rig.add_head_end(1, BesideRig::twin(1) + keys.settings(1));
      rig.run(5s);
      auto& second =
          rig.add_head_end(2, BesideRig::twin(2) + (has_channel ? keys.settings(2) : ""));
      second.box.timing = {
          .fix = has_gps, .disciplined = has_gps, .clock_error = has_gps ? 1s : 13s};
      rig.run(14s);
      EXPECT_THAT(rig.datagrams[1], IsEmpty());
      EXPECT_EQ(second.status().head_end().role(), Status::STANDBY);
      EXPECT_THAT(second.alarms(), Contains("giving-way"));
      EXPECT_THAT(first.alarms(), Not(Contains("channel-refused")));
      EXPECT_TRUE(rig.undisturbed());
      // It has kept near enough to its twin's time to take over, whatever its own clock says.
      first.kill();
      rig.run(8s);
      EXPECT_EQ(second.status().head_end().role(), Status::ISOLATED);
      EXPECT_TRUE(rig.near.on_air());
      first.start();
      rig.run(8s);
      EXPECT_EQ(first.status().head_end().role(), Status::ACTIVE);
      EXPECT_EQ(second.status().head_end().role(), Status::STANDBY);
      EXPECT_TRUE(rig.near.on_air());
    }
  }
}

}  // namespace
}  // namespace sfn::test
