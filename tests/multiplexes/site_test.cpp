// One box with several multiplexes. The model of the modulator watches multiplex a.
#include "firmware/management/fleet/overview.h"
#include "firmware/management/update/health.h"
#include "firmware/sfnd/main_thread/configuration_check.h"
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

const std::string kA = multiplex_block("a", 20);
const std::string kB = multiplex_block("b", 21, "latency_ms: 450");
const std::string kC = multiplex_block("c", 22);
const SiteSetup kWithASpare{
    .plan = "",
    .feed =
        R"(path { url: "rtp://239.1.1.1:5000" } spare { path { url: "udp://239.1.1.3:5000" } })",
    .multiplexes = kB + kA};

class ASiteWithSeveral : public testing::Test {
 protected:
  SimulatedSite& add_site(const std::string& name, const std::string& plan_of_b = dvbt2_plan()) {
    auto& added = network.add_site(name, {.plan = "", .multiplexes = kA + kB});
    EXPECT_EQ(added.apply_plan("a", plan_text()).result(), Response::OK);
    EXPECT_EQ(added.apply_plan("b", plan_of_b).result(), Response::OK);
    return added;
  }
  static Response rewire(const SimulatedSite& site, const std::string& multiplexes) {
    return site.apply(proto::SETTINGS, site.settings_for({.multiplexes = multiplexes}));
  }
  void expect_a_undisturbed(const SimulatedSite& site) {
    EXPECT_EQ(site.breaks(), 0);
    EXPECT_TRUE(network.is_right(site));
    EXPECT_THAT(site.log(), Not(HasSubstr("restarts")));
  }

  Network network{{.duration = 50s}};
};

TEST_F(ASiteWithSeveral, SendsWhatEightSitesWithOneWould) {
  std::string eight;
  for (int number = 0; number < 8; ++number)
    eight += multiplex_block(std::to_string(number), 20 + number);
  auto& site = network.add_site("site", {.plan = "", .multiplexes = eight});
  const auto plan_of = [](int number) {
    return replaced(number % 2 == 0 ? plan_text() : dvbt2_plan(), "0x0101",
                    std::to_string(number + 1));
  };
  std::vector<SimulatedSite*> singles;
  for (int number = 0; number < 8; ++number) {
    site.apply_plan(std::to_string(number), plan_of(number));
    singles.push_back(&network.add_site("single", {plan_of(number)}));
  }
  network.run(7s);

  const Status status = site.status();
  EXPECT_EQ(status.state(), Status::ON_AIR);
  ASSERT_EQ(status.multiplexes_size(), 8);
  auto single = singles.begin();
  for (const Status& part : status.multiplexes()) {
    const Status alone = (*single++)->status();
    ASSERT_GT(part.frames_sent(), 3);
    EXPECT_EQ(part.frames().rbegin()->fingerprint(), alone.frames().rbegin()->fingerprint());
  }
}

TEST_F(ASiteWithSeveral, RefusesAWriteThatNamesNoneAndShowsTheWorst) {
  auto& site = add_site("site");
  network.run(6s);
  for (const char* request : {"set_mute: true", "apply {}", "roll_back: PLAN", "cancel_pending {}",
                              "get_file {}", R"(multiplex: "A" get_status {})"}) {
    const Response response = site.ask(request);
    EXPECT_EQ(response.result(), Response::INVALID);
    EXPECT_THAT(response.message(), HasSubstr("a, b"));
  }
  EXPECT_THAT(site.ask(R"(multiplex: "b" roll_back: SETTINGS)").message(), HasSubstr("whole box"));

  site.ask(R"(multiplex: "b" set_mute: true)");
  network.run(1s);
  EXPECT_EQ(site.status().state(), Status::MUTED);
  EXPECT_EQ(site.status().reason(), "b: by the operator");
  const auto has_alarm = [](const Status& status) {
    return std::ranges::count(status.alarms(), "operator-mute", &proto::Alarm::name) == 1;
  };
  EXPECT_TRUE(has_alarm(site.status()) && has_alarm(site.status_of("b")));
  EXPECT_FALSE(has_alarm(site.status_of("a")) || site.status_of("a").switches().muted());
  EXPECT_EQ(site.status_of("a").feeds_size(), 1);
  EXPECT_THAT(site.ask(R"(multiplex: "a" get_events {})").DebugString(), Not(HasSubstr("muted")));
  expect_a_undisturbed(site);

  site.reboot();
  network.run(6s);
  EXPECT_EQ(site.status().reason(), "b: by the operator");
  EXPECT_THAT(site.ask(R"(multiplex: "b" get_events {})").DebugString(),
              HasSubstr("text: \"muted\"\n  multiplex: \"b\""));
  site.ask(R"(multiplex: "all" set_mute: true)");
  site.ask(R"(multiplex: "b" set_mute: false)");
  network.run(2s);
  EXPECT_EQ(site.status().reason(), "a: by the operator");
}

TEST_F(ASiteWithSeveral, HasOneAlarmForAFeedThatTheyAllLose) {
  auto& site = add_site("site");
  network.run(6s);
  site.box.link.up = false;
  network.run(8s);
  const Status status = site.status();
  EXPECT_EQ(std::ranges::count(status.alarms(), "feed-lost", &proto::Alarm::name), 1);
  EXPECT_EQ(std::ranges::count(status.alarms(), "off-air", &proto::Alarm::name), 2);
}

TEST_F(ASiteWithSeveral, AddsRemovesAndMovesOthersAtNoCostToOne) {
  auto& site = add_site("site");
  std::map<net::Ipv4, Utc> heard;
  site.watcher = [&](const net::Endpoint& to, ts::ByteView /*payload*/) {
    heard[to.address] = network.now();
  };
  const auto gets_a_stream = [&](unsigned host) {
    return network.now() - heard[net::Ipv4{0xC0000200 + host}] < 100ms;
  };
  network.run(6s);
  EXPECT_THAT(rewire(site, kC + kA + kB).message(), HasSubstr("nothing is interrupted"));
  network.run(100ms);
  EXPECT_EQ(site.status().reason(), "c: waiting for a plan");
  site.apply_plan("c", renamed(plan_text()));
  network.run(6s);
  EXPECT_TRUE(gets_a_stream(21) && gets_a_stream(22));

  rewire(site, kA + multiplex_block("b", 23));
  network.run(6s);
  EXPECT_TRUE(gets_a_stream(23) && !gets_a_stream(21) && !gets_a_stream(22));

  EXPECT_THAT(site.ask("roll_back: SETTINGS").warnings(),
              Contains(HasSubstr("c: it starts with plan")));
  network.run(6s);
  EXPECT_TRUE(gets_a_stream(21) && gets_a_stream(22) && !gets_a_stream(23));
  expect_a_undisturbed(site);
}

TEST_F(ASiteWithSeveral, ContainsAnOverloadAPlanThatThrowsAndAnOutputThatFails) {
  auto& site = add_site("site", plan_text(kNarrowDvbt2));
  network.run(8s);
  const auto alarms_of = [&](const char* name) { return site.status_of(name).DebugString(); };
  site.apply_plan("b", replaced(plan_text(), "0x0101", "0x0bad"));
  network.run(6s);
  EXPECT_THAT(alarms_of("b"), HasSubstr("engine-failed"));

  rewire(site, kA + kC + R"(multiplex { name: "b" output { file: "/nowhere/b.ts" } })");
  site.apply_plan("c", plan_text());
  site.other_outputs_throw = true;
  network.run(9s);
  EXPECT_THAT(site.status_of("b").reason(), HasSubstr("its output cannot be opened"));
  EXPECT_THAT(alarms_of("c"), HasSubstr("it has failed, and is started again: a planted fault"));
  site.other_outputs_throw = false;
  network.run(9s);
  EXPECT_EQ(site.status_of("c").state(), Status::ON_AIR);
  EXPECT_THAT(site.status_of("a").alarms(), IsEmpty());
  expect_a_undisturbed(site);
}

/// The copies of a feed are lined up by a plan's reference PID.
TEST_F(ASiteWithSeveral, KeepsItsSparesWhenAnotherPlanNamesAWrongReference) {
  auto& site = network.add_site("site", kWithASpare);
  site.apply_plan("a", plan_text());
  network.run(6s);
  site.apply_plan("b", replaced(plan_text(), "0x1ff0", "0x0101"), true);
  network.run(6s);
  site.box.links[kFirstPath].up = false;
  network.run(6s);
  expect_a_undisturbed(site);
}

TEST(ASiteWithTwoReferences, KeepsOneMultiplexOnAirWhenTheOtherLosesItsReference) {
  constexpr BitRate kCarrier{6'000'000};
  Network network{{.duration = 24s, .carrier = kCarrier}};
  constexpr ts::Pid kSecondReference{0x1ff1};
  // Each reference PCR is followed by a second one, for the first 12 s.
  const std::size_t until = network.feed_index_in(12s);
  Stream& feed = network.feed();
  const Ticks each = kCarrier.time_for(ts::kPacketBits).floor();
  std::optional<std::size_t> latest;
  for (std::size_t index = 0; index < until; ++index) {
    if (feed[index].pid() == ts::Pid{0x1ff0}) latest = index;
    if (!latest || feed[index].pid() != ts::Pid::kNull) continue;
    feed[index] = feed[*latest];
    feed[index].set_pid(kSecondReference);
    ts::restamp(feed[index], each * static_cast<std::int64_t>(index - *std::exchange(latest, {})));
  }
  auto& site = network.add_site("site", kWithASpare);
  site.apply_plan("b", replaced(plan_text(), "0x1ff0", "0x1ff1"));
  network.run(4s);
  site.apply_plan("a", plan_text());
  network.run(6s);
  ASSERT_EQ(site.status().state(), Status::ON_AIR);
  network.run(6s);
  EXPECT_NE(site.status_of("b").state(), Status::ON_AIR);
  site.box.links[kFirstPath].up = false;
  network.run(4s);
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site));
}

/// The second multiplex may have another head-end, whose time is right.
TEST(ASiteThatHoldsASecond, KeepsItThroughARestartAndGivesItToNoOtherMultiplex) {
  Network network{{.duration = 30s, .start = kSomeDay + 300 * 24h}};
  auto& site = network.add_site("site", {.multiplexes = kA});
  network.run(8s);
  site.box.timing.clock_error = -1s;
  network.run(4s);
  site.apply(proto::SETTINGS, site.settings_for({.multiplexes = kA + kB}));
  site.apply_plan("b", plan_text());
  site.kill();
  site.start();
  network.run(10s);
  EXPECT_EQ(site.status_of("a").state(), Status::ON_AIR);
  EXPECT_THAT(site.status_of("b").DebugString(), HasSubstr("time-mismatch"));
}

TEST_F(ASiteWithSeveral, KeepsTheMuteOfAMultiplexThatIsRemovedAndComesBack) {
  auto& site = add_site("site");
  site.ask(R"(multiplex: "a" set_mute: true)");
  rewire(site, kB + kC);
  site.ask(R"(multiplex: "b" set_mute: true)");
  site.ask(R"(multiplex: "b" set_mute: false)");
  site.ask("roll_back: SETTINGS");
  network.run(6s);
  EXPECT_EQ(site.status().reason(), "a: by the operator");
}

TEST_F(ASiteWithSeveral, GrowsFromTodaysSettingsAndReturnsToThemWithNoBreak) {
  auto& site = network.add_site("site");
  network.run(6s);
  const Status before = site.status();
  EXPECT_FALSE(before.has_multiplex());
  EXPECT_THAT(before.multiplexes(), IsEmpty());
  rewire(site, kA + kB);
  network.run(2s);
  EXPECT_EQ(site.status_of("a").plan_fingerprint(), before.plan_fingerprint());
  const std::string next = renamed(plan_text()) + activation(network.now() + 1h, 3);
  site.apply_plan("a", next);
  site.apply_plan("b", replaced(dvbt2_plan(), "transport", "stream_rules: 3 transport"));
  network.run(6s);
  EXPECT_THAT(site::check_configuration(site.path_of("state"), "", ""),
              ElementsAre(engine::StreamRules::kFirst, engine::StreamRules::kThird));
  site.ask("roll_back: SETTINGS");
  network.run(2s);
  expect_a_undisturbed(site);

  // Every release reads these stores.
  EXPECT_EQ(daemon::Store(site.path_of("state"), "next-plan").read(0), next);
  EXPECT_EQ(daemon::Store(site.path_of("state"), "plan").read(0), plan_text());
}

TEST_F(ASiteWithSeveral, KeepsAMuteWhenItsMultiplexIsRenamed) {
  auto& site = add_site("site");
  site.ask(R"(multiplex: "a" set_mute: true)");
  rewire(site, multiplex_block("first", 20) + kB);
  network.run(6s);
  site.reboot();
  network.run(6s);
  EXPECT_EQ(site.status().reason(), "first: by the operator");
  EXPECT_THAT(site.radiated(), IsEmpty());
}

TEST_F(ASiteWithSeveral, FailsTheTrialOfAnUpdateThatLosesOne) {
  auto& site = add_site("site");
  rewire(site, kA + kB + kC);
  network.run(6s);
  const proto::Working before = update::working_in(site.status(), {});
  EXPECT_EQ(update::lost_since(before, site.status(), {}) + update::fault_in(site.status()), "");
  site.apply_plan("b", replaced(plan_text(), "0x1ff0", "0x1ff1"), true);
  network.run(18s);
  EXPECT_THAT(update::lost_since(before, site.status(), {}), HasSubstr("b: it was on air before"));
  EXPECT_THAT(update::fault_in(site.status()), HasSubstr("b: off air"));
}

TEST_F(ASiteWithSeveral, IsOneRowOfAListAndIsComparedByNetwork) {
  fleet::Members members;
  for (auto* site : {&add_site("one"), &add_site("two"), &add_site("odd", renamed(dvbt2_plan())),
                     &network.add_site("single")}) {
    site->box.management["/itself"] = site;
    members.push_back({{"", site->name()}, site->box.reach("/itself", {})});
  }
  network.run(9s);

  const proto::Overview overview = fleet::take_overview(members, {});
  ASSERT_EQ(overview.sites_size(), 4);
  EXPECT_EQ(overview.sites(0).name(), "odd");
  EXPECT_THAT(overview.sites(0).note(), testing::StartsWith("b: "));
  EXPECT_EQ(overview.sites(0).multiplexes(0).agreement(), "same");
  for (const auto& row : overview.sites())
    EXPECT_EQ(row.agreement(), row.name() == "odd" ? "ODD" : "same");
}

}  // namespace
}  // namespace sfn::test
