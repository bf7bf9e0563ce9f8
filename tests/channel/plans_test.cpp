// Plans over the satellite.
#include "firmware/config/explain.h"
#include "tests/channel/satellite.h"

namespace sfn::test {
namespace {

std::string fingerprint_of(const std::string& plan) {
  return config::to_string(config::parse_plan("", plan).fingerprint);
}

TEST(TwentySites, AllComeToTheNewPlanAndNoneRadiatesTheWrongOne) {
  Satellite rig;
  std::vector<SimulatedSite*> sites{&rig.near, &rig.far};
  for (int number = 2; number < 20; ++number)
    sites.push_back(&rig.add_site(fmt::format("site {}", number)));
  rig.commission();
  // Each is away from its first second to its second: off, or in a fade. The plan is sent at 2, is
  // announced from 22, and takes over at 25.
  const std::vector<std::pair<int, int>> absences{{0, 30}, {0, 23},  {0, 25},  {0, 26},
                                                  {0, 20}, {10, 30}, {24, 26}, {1, 6}};
  const std::string next = rig.next_plan(25s);
  for (int second = 0; second < 38; ++second) {
    for (std::size_t index = 0; index < 2 * absences.size(); ++index) {
      SimulatedSite& site = *sites[4 + index];
      const auto [from, until] = absences[index / 2];
      const bool off = index % 2 == 0;
      if (second == from) off ? site.kill() : void(site.box.link.spoils = fade);
      if (second == until) off ? site.reboot() : void(site.box.link.spoils = nullptr);
    }
    if (second == 2) {
      ASSERT_THAT(rig.second.apply(proto::PLAN, next).message(), HasSubstr("sending plan"));
    }
    rig.run(1s);
  }

  EXPECT_TRUE(rig.undisturbed());
  for (const SimulatedSite* site : sites) {
    EXPECT_EQ(site->status().plan_fingerprint(), fingerprint_of(next)) << site->name();
    EXPECT_EQ(site->ask("get_file {}").text(), next) << site->name();
    EXPECT_TRUE(site->on_air()) << site->name();
    EXPECT_EQ(verdict_on(*site), Status::CONFIRMED) << site->name();
    EXPECT_TRUE(in_step(*site, rig.near));
  }
  EXPECT_EQ(rig.first.ask("get_file {}").text(), next);
  EXPECT_THAT(rig.near.alarms(), IsEmpty());
}

TEST(ANewSite, NeedsOnlyItsSettings) {
  Satellite rig;
  rig.commission();
  rig.first.apply(proto::PLAN, rig.next_plan(60s));
  auto& fresh = rig.network.add_site("fresh", north_site(""));
  EXPECT_LT(rig.run_until(fresh, true), 6s);
  rig.run(4s);

  EXPECT_TRUE(in_step(fresh, rig.near));
  EXPECT_EQ(fresh.status().pending().plan_fingerprint(),
            rig.near.status().pending().plan_fingerprint());
  EXPECT_THAT(fresh.alarms(), IsEmpty());
}

TEST(ASiteWithAnOldPlan, NeverRadiatesItEvenIfItsClockComesLast) {
  Satellite rig;
  rig.commission();
  auto& stale = rig.network.add_site("stale", north_site(replaced(rig.plan, "0x0101", "0x0202")));
  stale.box.timing.fix = false;
  rig.run(8s);
  stale.box.timing.fix = true;
  rig.run(9s);

  EXPECT_TRUE(stale.on_air());
  EXPECT_TRUE(in_step(stale, rig.near));
}

TEST(AScheduledPlan, CanBeReplacedAndCancelledWithNoFrameLost) {
  Satellite rig;
  rig.commission();
  rig.first.apply(proto::PLAN, rig.next_plan(30s));
  rig.run(4s);
  const std::string other = replaced(rig.next_plan(28s), "Zwei", "Dos");
  EXPECT_THAT(rig.second.apply(proto::PLAN, other).message(), HasSubstr("in place of plan"));
  rig.run(4s);
  EXPECT_EQ(rig.far.status().pending().plan_fingerprint(), fingerprint_of(other));
  EXPECT_THAT(rig.first.ask("cancel_pending {}").message(), HasSubstr("cancelled plan"));
  rig.run(28s);

  EXPECT_EQ(rig.far.status().plan_fingerprint(), fingerprint_of(rig.plan));
  EXPECT_FALSE(rig.second.status().head_end().networks(0).has_pending());
  EXPECT_TRUE(rig.undisturbed());
}

TEST(PlansGivenAtBothTwinsAtOnce, LeaveTheTwinsAndTheSitesWithOneOfThem) {
  Satellite rig;
  rig.commission();
  const std::string other = replaced(rig.next_plan(30s), "Zwei", "Dos");
  rig.first.apply(proto::PLAN, rig.next_plan(30s));
  rig.second.apply(proto::PLAN, other);
  rig.run(6s);

  for (const SimulatedHeadEnd* unit : {&rig.first, &rig.second}) {
    EXPECT_EQ(unit->status().head_end().networks(0).pending().plan_fingerprint(),
              fingerprint_of(other));
  }
  EXPECT_EQ(rig.near.status().pending().plan_fingerprint(), fingerprint_of(other));
  EXPECT_EQ(rig.far.status().pending().plan_fingerprint(), fingerprint_of(other));
  EXPECT_TRUE(rig.undisturbed());
}

TEST(ASiteInLocalMode, ChangesNothingAndMutesBeforeItsBytesWouldDiffer) {
  Satellite rig;
  rig.commission();
  rig.far.ask("local: true set_local: true");
  rig.first.apply(proto::PLAN, rig.next_plan(25s));
  rig.run(19s);
  EXPECT_TRUE(rig.far.on_air());
  EXPECT_THAT(rig.far.alarms(), Contains("plan-lacking"));
  rig.run(12s);
  EXPECT_EQ(rig.far.status().channel().silence(), Status::WITHOUT_THE_PLAN);
  EXPECT_EQ(rig.far.ask("get_file {}").text(), rig.plan);
  // It knows that, even with no channel and after a restart.
  rig.far.box.link.spoils = [](ts::Packet& packet) {
    if (packet.pid() > ts::Pid{0x1FF1}) packet = ts::null_packet();
  };
  rig.far.reboot();
  rig.run(9s);
  EXPECT_FALSE(rig.far.on_air());
  rig.far.box.link.spoils = nullptr;
  rig.far.ask("local: true set_local: false");
  rig.run(8s);

  EXPECT_TRUE(rig.far.on_air());
  EXPECT_TRUE(in_step(rig.far, rig.near));
}

TEST(APlanThatASiteCannotRun, RaisesAnAlarmLongBeforeTheChange) {
  Satellite rig;
  rig.commission();
  const std::string next =
      rig.next_plan(25s) + R"( feed { name: "west" reference_pid: 0x1ff0 on_loss: CARRY_ON })";
  EXPECT_THAT(rig.first.apply(proto::PLAN, next).message(), HasSubstr("feed \"west\" is new"));
  rig.first.apply(proto::PLAN, next, true);
  rig.run(4s);

  EXPECT_THAT(rig.near.log(),
              HasSubstr("plan-lacking: it lacks its network's plan: the plan has a feed \"west\""));
  EXPECT_TRUE(rig.undisturbed());
}

TEST(TheHeadEnd, RefusesWhatWouldHarmTheNetwork) {
  Satellite rig{north_plan(), R"(oldest_firmware: "0.2.0")"};
  rig.run(4s);
  EXPECT_THAT(rig.first.apply(proto::PLAN, rig.next_plan(60s)).message(),
              HasSubstr("apply the one that the sites run first"));
  rig.commission();
  const std::string next = rig.next_plan(60s);
  for (const auto& [plan, words] : std::vector<std::pair<std::string, std::string>>{
           {renamed(rig.plan), "needs an activation time"},
           {rig.next_plan(19s), "must go round 3 times"},
           {replaced(next, "revision: 1", "revision: 2"), "set revision: 1"},
           {replaced(next, "dvbt {}", "dvbt { mips { pid: 0x51 } }"), "no MIPs on PID 0x0051"},
           {replaced(next, "id: 101", "id: 110"), "service 110 is not in feed"},
           {replaced(next, "service: 103", "service: 130"), "service 130 is not in feed"},
           {replaced(next, "\"north\"", "\"south\""), "those of network \"south\""},
           {replaced(next, to_string(made_up_key(1).public_half()),
                     to_string(made_up_key(3).public_half())),
            "lack this head-end's key"},
           {replaced(next, "dvbt {}", "dvbt { " + kStatedMode + " maximum_delay_us: 400000 }"),
            "leaves the sites only 400"},
           {next + "#" + std::string(600'000, 'x'), "plans of up to 524288 bytes"}}) {
    const auto response = rig.first.apply(proto::PLAN, plan);
    EXPECT_EQ(response.result(), Response::INVALID);
    EXPECT_THAT(response.message(), HasSubstr(words));
  }
  EXPECT_THAT(rig.first.ask(R"(get_file { network: "nrth" })").message(),
              HasSubstr("the settings have north"));
  EXPECT_FALSE(rig.first.status().head_end().networks(0).has_pending());

  rig.first.apply(proto::SETTINGS,
                  replaced(rig.first.ask("get_file { kind: SETTINGS }").text(), "0.2.0", "0.1.0"));
  rig.run(3s);
  EXPECT_THAT(rig.first.apply(proto::PLAN, next, true).message(),
              HasSubstr("needs firmware 0.2.0, and network \"north\" has sites with 0.1.0"));
  EXPECT_TRUE(rig.undisturbed());
}

TEST(APlanThatIsForced, BringsEverySiteToItAfterAShortSilence) {
  Satellite rig;
  rig.commission();
  EXPECT_THAT(rig.first.apply(proto::PLAN, renamed(rig.plan), true).warnings(),
              ElementsAre(HasSubstr("silent for some seconds")));
  rig.run(7s);

  EXPECT_EQ(rig.far.status().services(1).name(), "Zwei");
  EXPECT_TRUE(rig.far.on_air());
  EXPECT_TRUE(in_step(rig.far, rig.near));
  EXPECT_THAT(rig.first.ask("roll_back: PLAN").message(), HasSubstr("is not rolled back"));
}

TEST(AHeadEndThatDies, BeforeAPlanHasGoneOutSilencesNoSite) {
  Satellite rig;
  rig.commission();
  rig.second.kill();
  std::mt19937 random{1};
  std::string comment = "\n#";
  while (comment.size() < 20'000) comment += std::to_string(random());
  ASSERT_EQ(rig.first.apply(proto::PLAN, rig.next_plan(25s) + comment).result(), Response::OK);
  rig.run(1s);
  rig.drops.insert(channel::kUsualPids[0]);
  rig.run(30s);

  EXPECT_THAT(rig.near.alarms(), ElementsAre("channel-silent", "unwitnessed"));
  EXPECT_TRUE(rig.undisturbed());
}

TEST(ALowerSerial, NeverMutesASiteAndItsHeadEndCatchesUp) {
  Satellite rig{north_plan(), "", "mute_on: ONE_WITNESS"};
  rig.commission();
  rig.second.kill();
  const std::string next = rig.next_plan(21s);
  rig.first.apply(proto::PLAN, next);
  rig.run(25s);
  rig.second.start();
  rig.run(500ms);
  rig.first.kill();
  rig.run(12s);
  EXPECT_THAT(rig.near.alarms(), Contains("plan-differs"));
  rig.first.start();
  rig.run(8s);

  EXPECT_EQ(rig.second.ask("get_file {}").text(), next);
  EXPECT_THAT(rig.near.alarms(), IsEmpty());
  EXPECT_TRUE(rig.undisturbed());
}

TEST(AHeadEndThatMissedAChange, RefusesToTakeTheSitesBackToItsOldPlan) {
  for (const bool by_sentinel : {true, false}) {
    Satellite rig{north_plan(), by_sentinel ? R"(sentinel { address: "/near" })" : ""};
    rig.second.box.management["/near"] = &rig.near;
    rig.commission();
    rig.second.kill();
    std::mt19937 random{1};
    std::string missed = rig.next_plan(45s) + "\n#";
    while (missed.size() < 25'000) missed += std::to_string(random());
    ASSERT_EQ(rig.first.apply(proto::PLAN, missed).result(), Response::OK);
    rig.run(50s);
    if (by_sentinel) rig.drops.insert(channel::kUsualPids[0]);
    rig.second.start();
    rig.run(1500ms);
    rig.first.kill();
    rig.run(5s);
    EXPECT_THAT(
        rig.second.apply(proto::PLAN, replaced(rig.next_plan(90s), "Zwei", "Dos")).message(),
        HasSubstr(fmt::format("{} has plan {}", by_sentinel ? R"(site "near")" : "the twin",
                              fingerprint_of(missed))));

    EXPECT_EQ(rig.second.apply(proto::PLAN, missed, true).result(), Response::OK);
    rig.run(9s);
    EXPECT_THAT(rig.near.alarms(), Not(Contains("plan-differs")));
    EXPECT_TRUE(rig.undisturbed());
  }
}

TEST(AnInlineStandby, FollowsItsTwinWithNoAlarmAndRefusesAPlanThatNobodyWouldHear) {
  InlineRig rig{kSomeDay, north_site()};
  const ChannelKeys keys;
  auto& active = rig.add_head_end(1, keys.settings(1) + " twin { unit: 1 }");
  auto& standby = rig.add_head_end(2, keys.settings(2) + " twin { unit: 2 }");
  rig.run(4s);
  ASSERT_EQ(active.apply(proto::PLAN, north_plan()).result(), Response::OK);
  rig.run(9s);
  EXPECT_EQ(standby.ask("get_file {}").text(), north_plan());
  EXPECT_THAT(standby.alarms(), IsEmpty());
  const std::string next = renamed(north_plan()) + activation(rig.network.now() + 60s, 3);
  EXPECT_THAT(standby.apply(proto::PLAN, next).message(),
              HasSubstr("does not come back on the tap"));
  rig.on_uplink = 2;
  rig.run(5s);

  EXPECT_EQ(standby.apply(proto::PLAN, next).result(), Response::OK);
}

TEST(ALongTableMemory, GivesAScheduledPlanTheTimeToBeProven) {
  // With no cues, a site is unproven for the whole memory.
  const std::string plan = north_plan() + " table_memory_ms: 21000";
  Network network{{.duration = 65s}};
  auto& site = network.add_site("site", {.plan = replaced(plan, "service: 103", "service: 102")});
  network.run(25s);
  const auto next = [&](Ticks in) {
    return renamed(site.ask("get_file {}").text()) + activation(network.now() + in, 3);
  };
  EXPECT_THAT(site.apply(proto::PLAN, next(20s)).message(),
              HasSubstr("had to be here 29 s before"));
  ASSERT_EQ(site.apply(proto::PLAN, next(600s)).result(), Response::OK);
  network.run(35s);

  EXPECT_TRUE(site.on_air());
  EXPECT_EQ(site.breaks(), 0);
}

TEST(APlanAppliedAtOneSite, NeedsForceAndRaisesAnAlarmUntilTheHeadEndSpeaksAgain) {
  Satellite rig;
  rig.commission();
  const std::string own = replaced(renamed(rig.plan), "Zwei", "Mine");
  EXPECT_THAT(rig.far.apply(proto::PLAN, own).message(), HasSubstr("make the change there"));
  rig.far.apply(proto::PLAN, own, true);
  rig.run(9s);
  EXPECT_EQ(rig.far.status().services(1).name(), "Mine");
  EXPECT_THAT(rig.far.alarms(), Contains("plan-differs"));
  rig.first.apply(proto::PLAN, rig.next_plan(60s));
  rig.run(9s);

  EXPECT_EQ(rig.far.status().plan_fingerprint(), fingerprint_of(rig.plan));
  EXPECT_EQ(verdict_on(rig.far), Status::CONFIRMED);
  EXPECT_THAT(rig.far.ask("roll_back: PLAN").message(), HasSubstr("make the change there"));
}

TEST(ASiteWithNoKey, TakesNoNoticeOfTheChannel) {
  Satellite rig;
  auto& plain = rig.network.add_site("plain");
  rig.commission();
  order(rig.first, R"(mute_site: "plain")");
  rig.run(3s);

  EXPECT_TRUE(plain.on_air());
  EXPECT_FALSE(plain.status().has_channel());
  EXPECT_THAT(plain.alarms_ever(), IsEmpty());
}

TEST(TenNetworks, TakeUnder100KilobitsAndTheirPlansComeWithin30Seconds) {
  BesideRig rig;
  const ChannelKeys keys;
  std::string others;
  for (int number = 1; number < 10; ++number)
    others += fmt::format(R"(network {{ name: "network-{}" }})", number);
  auto& head_end = rig.add_head_end(1, keys.settings(1, "", others));
  auto& site =
      rig.network.add_site("site", {.plan = "", .settings = channel_settings("", "network-9")});
  rig.run(4s);
  // Random hex digits compress far worse than any plan, and T2 has the most frames to witness.
  std::mt19937 random{1};
  const auto apply_all = [&](const std::string& base) {
    for (int number = 0; number < 10; ++number) {
      const std::string name = number == 0 ? "north" : fmt::format("network-{}", number);
      std::string plan = replaced(base, "north", name) + "\n#";
      while (plan.size() < 10'000) plan += fmt::format("{:08x}", random());
      proto::Request request;
      request.mutable_apply()->set_network(name);
      request.mutable_apply()->set_content(plan);
      const auto response = head_end.call(request);
      ASSERT_EQ(response.result(), Response::OK) << response.message();
    }
  };
  apply_all(north_plan(true));
  rig.run(16s);
  EXPECT_FALSE(site.status().plan_fingerprint().empty());
  apply_all(renamed(north_plan(true)) + activation(rig.network.now() + 200s, 7));
  rig.run(16s);
  EXPECT_TRUE(site.status().has_pending());

  // A site that starts at the worst moment, with both plans of every network going round.
  auto& late =
      rig.network.add_site("late", {.plan = "", .settings = channel_settings("", "network-9")});
  rig.carrier.clear();
  rig.run(30s);
  EXPECT_TRUE(late.status().has_pending());
  const auto rate = std::ssize(only(rig.carrier, channel::kUsualPids[0])) * ts::kPacketBits / 30;
  EXPECT_LT(rate, 100'000);
  EXPECT_NEAR(head_end.status().head_end().channel_bit_rate(), static_cast<double>(rate), 3000);
  EXPECT_EQ(verdict_on(site), Status::CONFIRMED);
  std::cout << rate << " bit/s, a round in " << head_end.status().head_end().carousel_round_s()
            << " s\n";
}

TEST(SixtyFourNetworks, FitTheirMessagesWithAllTheMutesThatOneMayHave) {
  BesideRig rig;
  const ChannelKeys keys;
  const auto name_of = [](int number) { return fmt::format("{:032}", number); };
  std::string others;
  for (int number = 1; number < 64; ++number)
    others += fmt::format(R"(network {{ name: "{}" }})", name_of(number));
  auto& head_end = rig.add_head_end(1, keys.settings(1, "", others));
  auto& site =
      rig.network.add_site("site", {.plan = "", .settings = channel_settings("", name_of(63))});
  rig.run(4s);
  for (int number = 63; number > 0; --number) {
    proto::Request request;
    request.mutable_apply()->set_network(name_of(number));
    request.mutable_apply()->set_content(replaced(north_plan(), "north", name_of(number)));
    ASSERT_EQ(head_end.call(request).result(), Response::OK);
  }
  const auto mute = [&](const std::string& name) {
    return order(head_end, fmt::format(R"(network: "{}" mute_site: "{}")", name_of(63), name));
  };
  for (int number = 0; number < 59; ++number) mute(fmt::format("{:064}", number));
  EXPECT_EQ(mute("site").result(), Response::OK);
  EXPECT_THAT(mute(std::string(64, 'x')).message(), HasSubstr("3900 bytes of names"));
  rig.run(22s);

  EXPECT_EQ(site.status().channel().silence(), Status::BY_ORDER);
  EXPECT_EQ(verdict_on(site), Status::CONFIRMED);
  EXPECT_EQ(site.status().channel().messages().malformed(), 0);
}

}  // namespace
}  // namespace sfn::test
