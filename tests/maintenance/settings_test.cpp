// Patches, retunes and the home carrier, at whole sites.
#include "tests/maintenance/unlinked_network.h"

namespace sfn::test {
namespace {

std::string url_at(const Station& site) { return stored_at(site).feed(0).path(0).url(); }

class SettingsByOrder : public testing::Test, public UnlinkedNetwork {
 protected:
  bool reaches(const Station& site, std::uint32_t serial, Status::OrderProgress progress,
               Ticks most = 60s) {
    return run_until([&] { return progress_at(site, serial) == progress; }, most);
  }
};

TEST_F(SettingsByOrder, APatchReachesOnlyItsSitesAndCostsNoFrame) {
  const auto serial = send(R"(group: "second" patch { tolerance_ms: 1234 mute_on: NEVER })");
  EXPECT_THAT(owner.said(), HasSubstr("At 1 site: far\n    channel mute_on: not set -> NEVER\n"
                                      "    tolerance_ms: not set -> 1234\n"));
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_UNDER_WAY));
  EXPECT_FALSE(stored_at(far).has_tolerance_ms()) << "it is stored before it has passed";
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_DONE));
  EXPECT_EQ(stored_at(far).tolerance_ms(), 1234);
  EXPECT_FALSE(stored_at(near).has_tolerance_ms());
  EXPECT_EQ(near.status().maintenance().last_order(), serial);
  EXPECT_EQ(progress_at(head_end(), serial), Status::ORDER_GONE_ROUND);
  EXPECT_TRUE(undisturbed());
  EXPECT_THAT(far.alarms(), IsEmpty());
}

TEST_F(SettingsByOrder, AnOrderIsCarriedOutOnceThoughItGoesOnGoingRound) {
  ASSERT_TRUE(
      reaches(far, send("all_sites: true patch { tolerance_ms: 1234 }"), Status::ORDER_DONE));
  far.apply(proto::SETTINGS, settings_of(far, "tolerance_ms: 99"));
  far.reboot();
  run(20s);
  EXPECT_EQ(stored_at(far).tolerance_ms(), 99);
}

TEST_F(SettingsByOrder, APatchThatTakesASiteOffAirUndoesItself) {
  const auto serial = send(R"(site: "far" )" + kCuttingPatch);
  ASSERT_TRUE(run_until([&] { return !far.on_air(); }));
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_UNDONE));
  EXPECT_THAT(order_at(far, serial).detail(), HasSubstr("in vain until the site is on air"));
  EXPECT_FALSE(stored_at(far).has_latency_ms());
  run(40s);
  EXPECT_THAT(far.alarms(), Contains("order-failed"));
  EXPECT_EQ(far.breaks(), 1) << "it is not tried again";
  EXPECT_TRUE(in_step(near, far));
}

TEST_F(SettingsByOrder, APatchThatWaitsOutAFadeIsJudgedOnlyOnceTheSiteIsOnAirAgain) {
  far.box.links[kFirstPath].spoils = fade;
  const auto serial = send(R"(site: "far" )" + kCuttingPatch);
  run(26s);
  far.box.links[kFirstPath].spoils = {};
  EXPECT_TRUE(reaches(far, serial, Status::ORDER_UNDONE));
}

TEST_F(SettingsByOrder, ARetuneToNothingUndoesItselfEvenAcrossAPowerCut) {
  const auto serial = send(R"(site: "far" )" + retune_to("rtp://239.9.9.9:5000"));
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_UNDER_WAY));
  run(10s);
  far.reboot();
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_UNDONE));
  EXPECT_EQ(url_at(far), url_of(kFirstPath));
  EXPECT_TRUE(far.on_air());
}

TEST_F(SettingsByOrder, ABadRetuneIsLeftEvenIfTheDiskFailsDuringItsTrial) {
  const auto serial = send(R"(site: "far" )" + retune_to("rtp://239.9.9.9:5000"));
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_UNDER_WAY));
  run(2s);
  far.disk.fault = SimulatedDisk::Fault::kReadOnly;
  ASSERT_TRUE(run_until([&] { return far.on_air(); }));
  run(40s);
  EXPECT_EQ(far.breaks(), 1);
}

TEST_F(SettingsByOrder, AFadeDuringTheTrialDoesNotUndoAGoodChange) {
  const auto serial = send("all_sites: true " + retune_to(url_of(kSecondPath)));
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_UNDER_WAY));
  for (auto& [address, link] : far.box.links) link.spoils = fade;
  run(50s);
  for (auto& [address, link] : far.box.links) link.spoils = {};
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_DONE, 90s));
  EXPECT_EQ(url_at(far), url_of(kSecondPath));
}

TEST_F(SettingsByOrder, ATransponderMovesAtItsTimeAndASiteThatWasOffFollowsByItsHomeCarrier) {
  updater_of(far).cut_power();
  switch_transponder(kSecondPath, false);
  const auto serial = send("all_sites: true " + retune_to(url_of(kSecondPath)) + in(15s));
  run(15s);
  EXPECT_EQ(near.breaks(), 0);
  switch_transponder(kFirstPath, false);
  switch_transponder(kSecondPath, true);
  ASSERT_TRUE(reaches(near, serial, Status::ORDER_DONE, 15s));

  let_pass(30 * 24h);
  updater_of(far).power_on();
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_DONE));
  EXPECT_THAT(far.alarms_ever(), Contains("home-carrier"));
  EXPECT_EQ(url_at(far), url_of(kSecondPath));
  EXPECT_TRUE(run_until([&] { return far.on_air(); }));
  EXPECT_TRUE(in_step(near, far));
}

TEST_F(SettingsByOrder, ASiteAlternatesWithItsHomeCarrierAndNeverRadiatesFromIt) {
  far.box.links[kFirstPath].up = false;
  run(5s);
  const Utc silent_from = radiated_until(far);
  for (int stay = 0; stay < 2; ++stay) {
    ASSERT_TRUE(run_until([&] { return far.status().reason().ends_with("home carrier"); }));
    ASSERT_TRUE(run_until([&] { return far.status().maintenance().trial() == Status::SETTLED; }));
  }
  EXPECT_EQ(radiated_until(far), silent_from);
  far.box.links[kFirstPath].up = true;
  EXPECT_TRUE(run_until([&] { return far.on_air(); }, 10s));
}

TEST_F(SettingsByOrder, ASiteThatWasOffEndsAsThoseThatHeardEachOrderInTime) {
  updater_of(far).cut_power();
  send("all_sites: true patch { tolerance_ms: 1 }" + in(20s));
  const auto cancelled = send("all_sites: true patch { most_damaged_seconds: 2 }" + in(20s));
  send("all_sites: true patch { tolerance_ms: 3 }");
  const auto last = send(fmt::format("cancel: {}", cancelled));
  run(30s);
  updater_of(far).power_on();
  run(30s);
  for (const SimulatedSite* site : sites) {
    EXPECT_EQ(stored_at(*site).tolerance_ms(), 1) << site->name();
    EXPECT_FALSE(stored_at(*site).has_most_damaged_seconds()) << site->name();
    EXPECT_EQ(site->status().maintenance().last_order(), last);
  }
}

TEST_F(SettingsByOrder, ASiteSaysWhichOrdersExpiredBeforeItHeardThem) {
  ASSERT_TRUE(reaches(far, send(R"(all_sites: true panel_text: "")"), Status::ORDER_DONE));
  updater_of(far).cut_power();
  send("all_sites: true patch { tolerance_ms: 1 }");
  let_pass(100 * 24h);
  updater_of(far).power_on();
  run(5s);
  ASSERT_TRUE(reaches(far, send("all_sites: true patch { monitor: true }"), Status::ORDER_DONE));
  EXPECT_FALSE(stored_at(far).has_tolerance_ms());
  EXPECT_THAT(far.log(), HasSubstr("from 2 to 2 expired before the site heard it"));
}

TEST_F(SettingsByOrder, LocalModeHoldsOrdersBack) {
  far.ask("local: true set_local: true");
  const auto serial = send("all_sites: true patch { tolerance_ms: 1234 }");
  run(20s);
  EXPECT_EQ(progress_at(far, serial), Status::ORDER_WAITING);
  far.ask("local: true set_local: false");
  EXPECT_TRUE(reaches(far, serial, Status::ORDER_DONE));
}

TEST_F(SettingsByOrder, AnOperatorsSettingsEndATrialAtOnce) {
  const auto serial = send(R"(site: "far" )" + retune_to("rtp://239.9.9.9:5000"));
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_UNDER_WAY));
  run(2s);
  far.apply(proto::SETTINGS, far.settings_for({.settings = channel_settings()}));
  EXPECT_TRUE(run_until([&] { return far.on_air(); }, 10s));
  EXPECT_FALSE(far.status().has_maintenance());
}

TEST_F(SettingsByOrder, APatchThatTheSitesPlanCannotRunFailsByName) {
  const auto serial = send("all_sites: true patch { latency_ms: 900 least_margin_ms: 900 }");
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_FAILED));
  EXPECT_THAT(order_at(far, serial).detail(), HasSubstr("every frame would be late"));
  EXPECT_TRUE(undisturbed());
}

TEST_F(SettingsByOrder, TheHomeCarrierAndThePanelsTextAreSetAndRemoved) {
  send(R"(all_sites: true home_carrier { feed: "east" url: "rtp://239.1.1.2:5000" })");
  send(R"(all_sites: true panel_text: "Call 555 0100")");
  run(5s);
  EXPECT_EQ(stored_at(far).maintenance().home_carrier().url(0), url_of(kSecondPath));
  EXPECT_EQ(far.status().maintenance().panel_text(), "Call 555 0100");
  send("all_sites: true home_carrier {}");
  send(R"(all_sites: true panel_text: "")");
  run(5s);
  EXPECT_FALSE(stored_at(far).maintenance().has_home_carrier());
  EXPECT_FALSE(far.status().maintenance().has_panel_text());
  EXPECT_TRUE(undisturbed());
}

TEST_F(SettingsByOrder, AnUndoneRetuneCostsNoMoreAirAfterALongOutage) {
  const auto serial = send(R"(site: "far" )" + retune_to("rtp://239.9.9.9:5000"));
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_UNDONE));
  uplink_up = false;
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_UNDER_WAY, 120s));
  uplink_up = true;
  ASSERT_TRUE(run_until([&] { return far.on_air(); }));
  run(3s);
  const int breaks = far.breaks();
  run(60s);
  EXPECT_EQ(far.breaks(), breaks);
  EXPECT_EQ(progress_at(far, serial), Status::ORDER_UNDONE);
}

TEST_F(SettingsByOrder, AFadeThatLastsJustAsLongAsTheTrialUndoesNoPatch) {
  const auto serial = send("all_sites: true patch { tolerance_ms: 1234 }");
  ASSERT_TRUE(reaches(far, serial, Status::ORDER_UNDER_WAY));
  far.box.links[kFirstPath].spoils = fade;
  run(21s);
  far.box.links[kFirstPath].spoils = {};
  EXPECT_TRUE(reaches(far, serial, Status::ORDER_DONE));
}

TEST_F(SettingsByOrder, ADiskThatFailsOnTheHomeCarrierDoesNotKeepTheSiteThere) {
  far.box.links[kFirstPath].up = false;
  ASSERT_TRUE(run_until([&] { return far.status().reason().ends_with("home carrier"); }));
  far.disk.fault = SimulatedDisk::Fault::kFull;
  far.box.links[kFirstPath].up = true;
  send("all_sites: true " + retune_to(url_of(kSecondPath)));
  EXPECT_TRUE(run_until([&] { return far.on_air(); }));
}

TEST_F(SettingsByOrder, ASiteThatWasOffBetweenAnOrderAndItsCancellationDropsIt) {
  const auto serial = send(R"(all_sites: true home_carrier {})" + in(1h));
  run(5s);
  updater_of(far).cut_power();
  send(fmt::format("cancel: {}", serial));
  run(5s);
  let_pass(24h);
  updater_of(far).power_on();
  EXPECT_TRUE(reaches(far, serial, Status::ORDER_DROPPED));
  EXPECT_TRUE(stored_at(far).maintenance().has_home_carrier());
}

TEST_F(SettingsByOrder, AChangeIsUndoneIfAnyOneOfSeveralMultiplexesSuffers) {
  std::string settings = settings_of(far);
  settings = replaced(
      settings, R"(output { path { url: "rtp://192.0.2.20:5000" }  })",
      multiplex_block("a", 20, R"(channel { network: "north" })") + multiplex_block("b", 21));
  settings = replaced(settings, R"(channel { network: "north" )", "channel { ");
  settings =
      replaced(settings, R"(:5000" }  }  })", R"(:5000" }  } channel { network: "north" } })");
  ASSERT_EQ(far.apply(proto::SETTINGS, settings).message().substr(0, 7), "applied");
  run(5s);
  ASSERT_TRUE(run_until([&] { return far.on_air(); }));
  owner.take_card(far);
  const auto patch = send(R"(site: "far" )" + replaced(kCuttingPatch, "{", R"({ multiplex: "b")"));
  ASSERT_TRUE(reaches(far, patch, Status::ORDER_UNDONE));
  EXPECT_THAT(order_at(far, patch).detail(), HasSubstr("until multiplex b is on air"));
  EXPECT_EQ(far.breaks(), 0) << "multiplex a has suffered";
  ASSERT_TRUE(
      reaches(far, send(R"(site: "far" )" + retune_to(url_of(kSecondPath))), Status::ORDER_DONE));
  EXPECT_TRUE(far.on_air());
}

}  // namespace
}  // namespace sfn::test
