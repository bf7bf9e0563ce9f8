// Head-ends beside an operator's multiplexer.
#include "tests/headend/rigs.h"

namespace sfn::test {
namespace {

TEST(Twins, StartedApartSendTheSameDatagramsAndParity) {
  BesideRig rig;
  rig.add_head_end(1, BesideRig::twin(1));
  rig.run(2345ms);
  rig.add_head_end(2, BesideRig::twin(2) + R"(name: "spare")").box.timing.clock_error = 300us;
  rig.run(6s);

  const std::set<ts::Bytes> first{rig.datagrams[0].begin(), rig.datagrams[0].end()};
  const auto& second = rig.datagrams[1];
  ASSERT_GT(second.size(), 800);
  // The second is a little ahead.
  EXPECT_TRUE(std::all_of(second.begin(), second.end() - 3,
                          [&](const auto& datagram) { return first.contains(datagram); }));
}

TEST(Twins, CostTheSitesNothingWhenEitherIsKilled) {
  BesideRig rig;
  auto& first = rig.add_head_end(1, BesideRig::twin(1));
  rig.run(1234ms);
  auto& second = rig.add_head_end(2, BesideRig::twin(2));
  rig.run(8s);
  EXPECT_THAT(first.alarms(), IsEmpty());
  EXPECT_THAT(first.status().head_end().tap().verdict(), HasSubstr("survived: restamped"));
  EXPECT_NEAR(first.status().head_end().tap().delay_ms(), 280, 10);
  first.kill();
  rig.run(6s);
  EXPECT_THAT(second.alarms(), ElementsAre("twin-silent"));
  first.start();
  rig.run(1s);
  second.kill();
  rig.run(5s);

  EXPECT_TRUE(rig.undisturbed());
}

TEST(ALoneHeadEnd, CostsItsDowntimeAndALockButLeavesTheGrid) {
  BesideRig rig;
  auto& head_end = rig.add_head_end();
  rig.run(8s);
  head_end.kill();
  rig.run(2s);
  head_end.start();
  rig.run(8s);

  EXPECT_EQ(rig.near.breaks(), 1);
  EXPECT_TRUE(in_step(rig.near, rig.far));
  const auto frames = rig.near.radiated();
  Ticks longest{};
  for (std::size_t index = 1; index < frames.size(); ++index) {
    const Ticks step = frames[index].time - frames[index - 1].time;
    EXPECT_EQ(step % frames[index].duration, 0s);
    longest = std::max(longest, step - frames[index].duration);
  }
  EXPECT_LT(longest, 2s + 3s);
}

TEST(PastHoldover, ALoneHeadEndSendsOnAndSlewsBack) {
  BesideRig rig;
  rig.records = false;
  auto& head_end = rig.add_head_end(1, "clock { holdover_limit_s: 2 }");
  rig.run(5s);
  head_end.box.timing.fix = false;
  rig.run(10s);
  EXPECT_THAT(head_end.alarms(), ElementsAre("free-running", "gps-lost"));
  EXPECT_THAT(head_end.log(), HasSubstr("at 10 ppm, the sites' margins last about 166 min more"));

  // A simulated box cannot drift, so true time is taken to have moved, and the PPS is let off.
  head_end.box.timing = {.clock_error = 6ms};
  head_end.apply(proto::SETTINGS, replaced(head_end.ask("get_file { kind: SETTINGS }").text(),
                                           "holdover_limit_s: 2", "largest_pps_error_us: 10000"));
  rig.run(10s);
  EXPECT_THAT(head_end.alarms(), ElementsAre("slewing"));
  rig.run(60s);
  EXPECT_NEAR(head_end.status().head_end().clock_error_ms(), 6 - 68 * 0.02, 0.1);
  EXPECT_THAT(head_end.alarms(), IsEmpty());
  EXPECT_TRUE(rig.undisturbed());
}

TEST(PastHoldover, AHeadEndGivesWayOnlyWhileItsTwinIsReliable) {
  BesideRig rig;
  auto& lost = rig.add_head_end(1, BesideRig::twin(1) + "clock { holdover_limit_s: 2 }");
  auto& twin = rig.add_head_end(2, BesideRig::twin(2) + "clock { holdover_limit_s: 2 }");
  rig.run(5s);
  lost.box.timing.fix = false;
  rig.run(8s);
  EXPECT_THAT(lost.alarms(), ElementsAre("giving-way", "gps-lost"));
  const auto sent = rig.datagrams[0].size();
  rig.run(1s);
  EXPECT_EQ(rig.datagrams[0].size(), sent);

  twin.box.timing.fix = false;
  rig.run(10s);
  EXPECT_THAT(lost.alarms(), Contains("free-running"));
  EXPECT_THAT(twin.alarms(), Contains("free-running"));
  lost.box.timing.fix = true;
  rig.run(5s);
  EXPECT_THAT(twin.alarms(), Contains("giving-way"));
  EXPECT_TRUE(rig.undisturbed());
}

TEST(AClockThatJumpsWholeSeconds, MovesNoReferenceEvenThroughARestart) {
  BesideRig rig;
  auto& jumped = rig.add_head_end(1);
  rig.add_head_end(2);
  rig.run(5s);
  jumped.box.timing.clock_error = 2s;
  rig.run(7s);
  jumped.kill();
  jumped.start();
  rig.run(7s);

  EXPECT_THAT(jumped.alarms(), ElementsAre("leap-mismatch"));
  EXPECT_EQ(rig.datagrams[0].back(), rig.datagrams[1].back());
  EXPECT_TRUE(rig.undisturbed());
}

TEST(AHeadEndThatBootsWithNoTime, StaysOutOfItsTwinsWayUntilItHasSome) {
  BesideRig rig;
  rig.add_head_end(1, BesideRig::twin(1));
  auto& blind = rig.add_head_end(2, BesideRig::twin(2));
  blind.box.timing = {.fix = false, .clock_error = 3300ms};
  rig.run(15s);
  EXPECT_THAT(rig.datagrams[1], IsEmpty());
  blind.box.timing = {};
  rig.run(5s);

  ASSERT_THAT(rig.datagrams[1], Not(IsEmpty()));
  EXPECT_EQ(rig.datagrams[0].back(), rig.datagrams[1].back());
  EXPECT_TRUE(rig.undisturbed());
}

TEST(TheTap, TellsWhatTheMultiplexerHasDoneToTheService) {
  BesideRig rig;
  auto& head_end = rig.add_head_end();
  rig.restamps = false;
  rig.run(8s);
  EXPECT_THAT(head_end.alarms(), ElementsAre("reference-spoilt"));
  EXPECT_THAT(head_end.status().head_end().tap().verdict(), HasSubstr("not restamped"));
  rig.drops.insert(ts::Pid::kMip);
  rig.run(7s);
  EXPECT_THAT(head_end.log(), HasSubstr("reference-lost: the carrier has no MIPs on PID 0x0015"));
  rig.drops.insert(ts::Pid{0x1FF0});
  rig.run(5s);
  EXPECT_THAT(head_end.log(), HasSubstr("the carrier has no reference on PID 0x1ff0"));
}

TEST(TheTap, SeesADelayThatKeepsGrowing) {
  BesideRig rig;
  auto& head_end = rig.add_head_end();
  for (int second = 0; second < 40; ++second) {
    head_end.box.link.delay += 500us;
    rig.run(1s);
  }
  EXPECT_NEAR(head_end.status().head_end().tap().drift_ppm(), 500, 50);
  EXPECT_THAT(head_end.alarms(), ElementsAre("reference-spoilt"));
}

TEST(MipsForTwoModes, ServeTwoNetworksAtOnce) {
  BesideRig rig;
  const std::string other = plan_text("dvbt { mips { pid: 0x1ff5 } }");
  auto& one = rig.network.add_site("one", {other});
  auto& two = rig.network.add_site("two", {.plan = other, .link = {.delay = 350ms}});
  rig.add_head_end(1, "mips { pid: 0x1ff5 " + replaced(kStatedMode, "8000", "7000") + " }");
  rig.run(8s);

  EXPECT_THAT(one.status().mode(), HasSubstr("7 MHz"));
  EXPECT_THAT(rig.near.status().mode(), HasSubstr("8 MHz"));
  EXPECT_TRUE(in_step(one, two));
  EXPECT_TRUE(rig.undisturbed());
}

}  // namespace
}  // namespace sfn::test
