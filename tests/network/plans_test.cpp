// Changes of plan, at once and at an activation time.
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

using NewPlan = InBothSystems;
INSTANTIATE_TEST_SUITE_P(Network, NewPlan, testing::Bool(), system_name);

TEST_P(NewPlan, AndItsRollbackCostNoFrame) {
  Network network;
  auto& site = network.add_site("site", {plan});
  network.run(6s);
  const std::string first = site.status().plan_fingerprint();
  site.apply(proto::PLAN, renamed(plan));
  network.run(6s);
  EXPECT_EQ(site.status().services(1).name(), "Zwei");
  site.ask("roll_back: PLAN");
  network.run(6s);

  EXPECT_EQ(site.status().plan_fingerprint(), first);
  EXPECT_EQ(site.status().frames_withheld(), 0);
  EXPECT_THAT(site.alarms_ever(), Not(Contains("handover-stuck")));
  EXPECT_EQ(site.breaks(), 0);
}

TEST_P(NewPlan, TakesOverEverywhereAtOnceWheneverASiteGetsIt) {
  const std::string tuned =
      (t2 ? plan : plan_text("dvbt { mips {} " + kStatedMode + "}")) + " frequency_hz: 474000000";
  Network network;
  auto& steady = network.add_site("steady", {.plan = tuned, .control_line = true});
  auto& restarted = network.add_site("restarted", {tuned});
  auto& forced = network.add_site("forced", {tuned});
  network.run(5s);
  const Utc change = network.now() + 20s;
  const std::string next = replaced(renamed(tuned), "474", "490") + activation(change, 7);
  for (auto* site : {&steady, &restarted}) {
    EXPECT_THAT(site->apply(proto::PLAN, next).message(), HasSubstr("scheduled plan"));
  }
  restarted.kill();
  restarted.start();
  EXPECT_EQ(restarted.status().pending().seconds_left(), 20);

  network.run(11500ms);
  EXPECT_THAT(forced.apply(proto::PLAN, next).message(), HasSubstr("too late"));
  EXPECT_THAT(steady.ask("cancel_pending {}").message(), HasSubstr("being announced"));
  forced.apply(proto::PLAN, next, true);
  network.run(500ms);
  EXPECT_FALSE(forced.on_air());
  EXPECT_EQ(steady.status().modulator().frequency_hz(), 474'000'000);
  network.run(16s);

  for (const auto* site : {&steady, &restarted, &forced}) {
    EXPECT_TRUE(network.is_right(*site, tuned, next));
    EXPECT_EQ(site->status().services(1).name(), "Zwei");
    EXPECT_EQ(site->ask("get_file {}").text(), next);
  }
  EXPECT_EQ(steady.breaks(), 0);
  EXPECT_EQ(steady.ask("get_file { edition: PREVIOUS }").text(), tuned);
  EXPECT_EQ(steady.status().modulator().frequency_hz(), 490'000'000);

  // The board was told the emission time of the first frame, or super-frame, of the new plan.
  const auto retune = std::ranges::find_if(steady.tunings(), &proto::BoardCommand::has_from_ns);
  ASSERT_NE(retune, steady.tunings().end());
  const auto frames = steady.radiated();
  const auto first = std::ranges::lower_bound(frames, change + 900ms, {}, &board::Emission::time);
  EXPECT_TRUE(std::any_of(first, first + (t2 ? 2 : 1), [&](const auto& frame) {
    return std::chrono::abs(frame.time.time_since_epoch() % 1s - retune->from_ns() * 1ns) < 10us;
  }));
}

TEST(AScheduledChange, BetweenMipsAndAnotherStatedModeIsNoWrongMode) {
  const std::string mips = plan_text();
  const std::string stated = plan_text("dvbt { " + replaced(kStatedMode, "QPSK", "QAM16") + " }");
  Network network;
  auto& to_stated = network.add_site("to stated", {.plan = mips, .control_line = true});
  auto& to_mips = network.add_site("to MIPs", {.plan = stated, .control_line = true});
  network.run(5s);
  const std::string change = " revision: 1" + activation(network.now() + 20s, 7);
  ASSERT_THAT(to_stated.apply(proto::PLAN, stated + change).message(), HasSubstr("scheduled"));
  ASSERT_THAT(to_mips.apply(proto::PLAN, mips + change).message(), HasSubstr("scheduled"));
  network.run(23s);
  EXPECT_THAT(to_stated.status().mode(), HasSubstr("16"));
  EXPECT_THAT(to_mips.status().mode(), HasSubstr("QPSK"));
  network.run(7s);

  EXPECT_TRUE(network.is_right(to_stated, mips, stated + change));
  EXPECT_TRUE(network.is_right(to_mips, stated, mips + change));
  EXPECT_THAT(to_stated.alarms_ever(), Not(Contains("wrong-mode")));
  EXPECT_THAT(to_mips.alarms_ever(), Not(Contains("wrong-mode")));
}

TEST(APlanThatTheFeedDoesNotFit, IsRefusedAtOnceAndTheSiteStaysOnAir) {
  Network network;
  auto& site = network.add_site("site");
  network.run(6s);
  for (const auto& [plan, words] : std::vector<std::pair<std::string, std::string>>{
           {replaced(plan_text(), "0x1ff0", "0x1ff1"),
            "no PCRs on reference_pid 0x1ff1 (PID 0x1ff0 has them)"},
           {replaced(plan_text(), "0x1ff0", "0x0101"), "no PCRs that count from the plan's epoch"},
           {plan_text("dvbt { mips { pid: 0x51 } }"), "no MIPs on PID 0x0051 (PID 0x0015"}}) {
    const auto response = site.apply(proto::PLAN, plan);
    EXPECT_EQ(response.result(), Response::INVALID);
    EXPECT_THAT(response.message(), HasSubstr(words));
  }
  network.run(20s);

  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site));
}

TEST(APlanThatTheFeedDoesNotFit, ShowsItsHandoverIfForcedAndCanBeRolledBackInTime) {
  Network network;
  auto& site = network.add_site("site");
  network.run(6s);
  EXPECT_THAT(site.apply(proto::PLAN, replaced(plan_text(), "0x1ff0", "0x1ff1"), true).warnings(),
              Contains(HasSubstr("no PCRs")));
  network.run(10500ms);
  EXPECT_THAT(site.status().handover().waiting_for(), HasSubstr("reference"));
  EXPECT_EQ(site.status().handover().seconds_left(), 4);
  EXPECT_THAT(site.alarms(), ElementsAre("handover-stuck"));
  site.ask("roll_back: PLAN");
  network.run(15s);

  EXPECT_FALSE(site.status().has_handover());
  EXPECT_THAT(site.alarms(), IsEmpty());
  EXPECT_EQ(site.breaks(), 0);
}

const std::string kThrows = replaced(plan_text(), "0x0101", "0x0bad");

TEST(APlanThatThrows, StillEndsTheOldOneWhichTheNeighboursHaveDropped) {
  Network network;
  auto& site = network.add_site("site");
  network.run(6s);
  site.apply(proto::PLAN, kThrows);
  network.run(20s);
  EXPECT_FALSE(site.on_air());
  EXPECT_THAT(site.alarms(), Contains("engine-failed"));
  site.ask("roll_back: PLAN");
  network.run(6s);

  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(network.is_right(site));
}

TEST(ANextPlanThatThrows, LeavesASiteThatStartsOnAirUntilItIsDue) {
  Network network;
  auto& site = network.add_site("site");
  network.run(5s);
  // A change of mode, so that the next plan's tables are made from the start.
  const std::string next = replaced(kThrows, "dvbt {}", "dvbt { " + kStatedMode + " }") +
                           " revision: 1" + activation(network.now() + 22s, 2);
  ASSERT_EQ(site.apply(proto::PLAN, next).result(), Response::OK);
  site.reboot();
  network.run(16s);
  EXPECT_TRUE(site.on_air());
  EXPECT_THAT(site.alarms(), Contains("engine-failed"));
  network.run(10s);

  EXPECT_FALSE(site.on_air());
  EXPECT_TRUE(network.is_right(site));
}

TEST(APlanThatIsTaken, DrawsAWarningForEachDoubt) {
  Network network;
  auto& site = network.add_site("site");
  const auto warnings = [&](const std::string& plan) {
    proto::Request request;
    request.mutable_apply()->set_content(plan);
    request.mutable_apply()->set_dry_run(true);
    return site.call(request).warnings();
  };
  EXPECT_THAT(warnings(renamed(plan_text())), ElementsAre(HasSubstr("is not checked")));
  network.run(6s);

  EXPECT_THAT(warnings(plan_text() + "# a comment"), IsEmpty());
  EXPECT_THAT(warnings(renamed(plan_text()) + activation(network.now() + 90s, 7)), IsEmpty());
  EXPECT_THAT(warnings(replaced(plan_text(), "id: 102", "id: 120")),
              ElementsAre(HasSubstr("service 120 is not in"), HasSubstr("its neighbours")));
}

TEST(NewSettings, RestartTheDaemonWhichComesBackInStep) {
  Network network;
  auto& steady = network.add_site("steady");
  auto& site = network.add_site("site");
  network.run(6s);
  site.apply(proto::SETTINGS,
             site.settings_for({.feed = R"(path { url: "udp://239.1.1.3:5000" })"}));
  network.run(8s);

  EXPECT_THAT(site.log(), HasSubstr("sfnd restarts"));
  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(in_step(steady, site));
}

TEST(NewSettings, ThatTouchNoPortCostNoFrame) {
  Network network;
  auto& site = network.add_site("site", {.settings = "clock { source: SYSTEM }"});
  network.run(5s);
  for (const char* settings : {"latency_ms: 400", "latency_ms: 600 modulator_delay_ms: 150",
                               "clock { source: PTP } tolerance_ms: 0", "latency_ms: 700"}) {
    EXPECT_EQ(site.apply(proto::SETTINGS, site.settings_for({.settings = settings})).message(),
              "applied settings");
    network.run(3s);
  }

  EXPECT_NEAR(site.status().margin_ms(), 200, 5);
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site));
}

}  // namespace
}  // namespace sfn::test
