// What a head-end has accepted happens, and a bad disk or a failing engine disturbs nothing else.
#include <fstream>

#include "tests/channel/satellite.h"

namespace sfn::test {
namespace {

using DiskFault = SimulatedDisk::Fault;
using FirmwareFault = SimulatedBox::FirmwareFault;

const std::string kStartAlert = R"(substitute: "alert" confirmed: true)";

Status::Silence silence_of(const Station& site) { return site.status().channel().silence(); }

/// Unit 1 alone.
class LoneHeadEnd : public testing::Test {
 protected:
  void SetUp() override {
    rig.commission();
    rig.second.kill();
    rig.run(2s);
  }

  Satellite rig;
  SimulatedHeadEnd& head_end = rig.first;
};

TEST_F(LoneHeadEnd, StoresTheEndOfAnAlertWhenItsDiskWorksAgain) {
  order(head_end, kStartAlert);
  rig.run(3s);
  head_end.disk.fault = DiskFault::kFull;
  EXPECT_THAT(order(head_end, R"(substitute: "none")").warnings(),
              ElementsAre(HasSubstr("not stored yet")));
  rig.run(3s);
  EXPECT_THAT(head_end.alarms(), Contains("storage"));
  head_end.disk.fault = {};
  rig.run(300ms);
  head_end.reboot();
  rig.run(10s);

  EXPECT_TRUE(rig.near.on_air());
  EXPECT_EQ(rig.near.status().substitution(), "");
  EXPECT_THAT(head_end.alarms(), Not(Contains("storage")));
}

TEST_F(LoneHeadEnd, KeepsItsCuesGoingWhileItsWitnessFails) {
  order(head_end, kStartAlert);
  rig.run(3s);
  head_end.box.firmware_fault = FirmwareFault::kWitnessThrows;
  rig.run(12s);
  EXPECT_THAT(head_end.alarms(), Contains("engine-failed"));
  head_end.box.firmware_fault = {};
  rig.run(8s);

  EXPECT_THAT(rig.near.log(), Not(HasSubstr("substitution ends")));
  EXPECT_THAT(rig.near.alarms_ever(), Not(Contains("channel-silent")));
  EXPECT_EQ(verdict_on(rig.near), Status::CONFIRMED);
  EXPECT_TRUE(rig.undisturbed());
}

TEST_F(LoneHeadEnd, TakesBackAPlanThatAWrongDateHasPutInForce) {
  head_end.apply(proto::PLAN, rig.next_plan(1h));
  rig.run(4s);
  head_end.box.timing.clock_error = 2h;
  head_end.reboot();
  rig.run(6s);
  EXPECT_FALSE(head_end.status().head_end().networks(0).has_pending());
  order(head_end, R"(mute_site: "far")");
  head_end.box.timing.clock_error = 0s;
  head_end.reboot();
  auto& fresh = rig.network.add_site("fresh", north_site(""));
  rig.run(14s);

  EXPECT_TRUE(head_end.status().head_end().networks(0).has_pending());
  EXPECT_TRUE(rig.near.on_air());
  EXPECT_TRUE(in_step(fresh, rig.near));
  EXPECT_THAT(head_end.log(), HasSubstr("was given while the date was wrong"));
  order(head_end, R"(mute_site: "far")");
  rig.run(7s);
  EXPECT_EQ(silence_of(rig.far), Status::BY_ORDER);
  EXPECT_THAT(head_end.alarms(), Not(Contains("date-refused")));
}

TEST_F(LoneHeadEnd, GoesOnAirThoughItsNewestSettingsAndSwitchesAreDamaged) {
  const std::string settings = head_end.ask("get_file { kind: SETTINGS }").text();
  for (const char* file : {"state/head-settings.9", "state/switches.9"})
    std::ofstream{head_end.path_of(file)} << "damaged";
  head_end.reboot();
  rig.run(8s);
  EXPECT_TRUE(rig.near.on_air());
  EXPECT_THAT(head_end.alarms(), Contains("storage"));
  head_end.apply(proto::SETTINGS, settings);
  rig.run(6s);
  EXPECT_THAT(head_end.alarms(), Not(Contains("storage")));
}

TEST_F(LoneHeadEnd, RetiresNoPlanByAClockThatIsNotLockedYetTakesTheNext) {
  head_end.apply(proto::PLAN, rig.next_plan(21s));
  rig.run(2s);
  head_end.box.timing.fix = head_end.box.timing.disciplined = false;
  head_end.reboot();
  rig.run(24s);
  proto::Request request;
  request.mutable_apply()->set_content(replaced(rig.next_plan(1h), "revision: 1", "revision: 2"));
  request.mutable_apply()->set_dry_run(true);
  EXPECT_EQ(head_end.call(request).result(), Response::OK);
  EXPECT_EQ(head_end.status().head_end().networks(0).pending().phase(), Status::PLAN_IN_FORCE);
  EXPECT_EQ(head_end.apply(proto::PLAN, request.apply().content()).result(), Response::OK);
  rig.run(5s);

  EXPECT_EQ(rig.near.status().pending().phase(), Status::PLAN_WAITING);
  EXPECT_TRUE(rig.near.on_air());
}

TEST(AReadOnlyStateFolder, KeepsNeitherDaemonOffAirNorASiteFromItsNextPlan) {
  Satellite rig;
  rig.commission();
  for (Station* station : std::array<Station*, 2>{&rig.second, &rig.far}) {
    station->disk.fault = DiskFault::kReadOnly;
    station->reboot();
  }
  rig.run(5s);
  const std::string next = rig.next_plan(21s);
  EXPECT_EQ(rig.second.apply(proto::PLAN, next).result(), Response::FAILED);
  rig.first.apply(proto::PLAN, next);
  const int breaks = rig.far.breaks();
  rig.run(26s);

  EXPECT_EQ(rig.far.breaks(), breaks);
  EXPECT_TRUE(in_step(rig.far, rig.near));
  EXPECT_THAT(rig.far.alarms(), ElementsAre("storage"));
  EXPECT_THAT(rig.second.alarms(), ElementsAre("storage"));
  for (Station* station : std::array<Station*, 2>{&rig.second, &rig.far}) {
    station->disk.fault = {};
    rig.run(1s);
    station->reboot();
    EXPECT_EQ(station->ask("get_file {}").text(), next);
  }
}

TEST(APlanThatThrows, IsRefusedByTheHeadEndEvenIfForced) {
  Satellite rig;
  rig.commission();
  const Response response =
      rig.first.apply(proto::PLAN, replaced(rig.next_plan(1h), "0x0101", "0x0bad"), true);

  EXPECT_EQ(response.result(), Response::INVALID);
  EXPECT_THAT(response.message(), HasSubstr("the engine fails when it runs it on the tap"));
}

TEST(APlanThatThrows, AtOneSiteCostsItNothingUntilItIsDueAndNoRestart) {
  Satellite rig;
  rig.commission();
  rig.far.box.firmware_fault = FirmwareFault::kNewTablesThrow;
  rig.first.apply(proto::PLAN, rig.next_plan(22s));
  rig.run(17s);
  EXPECT_THAT(rig.far.alarms(), Contains("engine-failed"));
  EXPECT_TRUE(rig.undisturbed());
  rig.run(10s);
  EXPECT_FALSE(rig.far.on_air());
  rig.far.box.firmware_fault = {};
  rig.run(8s);

  EXPECT_TRUE(rig.far.on_air());
  EXPECT_TRUE(in_step(rig.far, rig.near));
  EXPECT_EQ(rig.far.failure(), "");
}

TEST(ASubstitution, EndsForGoodWhenAPlanNoLongerDefinesIt) {
  Satellite rig;
  rig.commission();
  order(rig.first, kStartAlert);
  rig.first.apply(proto::PLAN,
                  replaced(rig.next_plan(21s), R"(name: "alert")", R"(name: "other")"));
  rig.run(3s);
  // It comes back with the alert, and only the plan after next.
  rig.second.kill();
  rig.run(22s);
  const std::string again = replaced(rig.next_plan(21s), "revision: 1", "revision: 2");
  ASSERT_EQ(rig.first.apply(proto::PLAN, again).result(), Response::OK);
  rig.run(25s);
  rig.second.start();
  rig.run(8s);

  EXPECT_EQ(rig.near.ask("get_file {}").text(), again);
  EXPECT_EQ(rig.near.status().substitution(), "");
  EXPECT_THAT(rig.second.alarms(), IsEmpty());
}

TEST(ATwinThatMissedOrders, LiftsNoMuteAndCanEndAnAlertThatItNeverHeardOf) {
  Satellite rig;
  rig.commission();
  rig.second.box.link.up = false;
  order(rig.first, R"(mute_site: "far")");
  order(rig.first, kStartAlert);
  rig.run(4s);
  order(rig.second, R"(substitute: "none")");
  rig.run(4s);
  EXPECT_EQ(rig.near.status().substitution(), "");
  rig.first.kill();
  order(rig.second, R"(mute_site: "near")");
  rig.run(4s);
  EXPECT_EQ(silence_of(rig.near), Status::BY_ORDER);
  EXPECT_EQ(silence_of(rig.far), Status::BY_ORDER);
  rig.second.box.link.up = true;
  rig.first.start();
  rig.run(4s);

  for (const auto* unit : {&rig.first, &rig.second})
    EXPECT_THAT(unit->status().head_end().networks(0).muted_sites(), ElementsAre("far", "near"));
}

TEST(AnOrderForTheLastOfManyNetworks, IsSentAtOnceAndReachesASiteBeforeItRadiates) {
  BesideRig rig{north_site()};
  const ChannelKeys keys;
  std::string others;
  for (int number = 1; number < 64; ++number)
    others += fmt::format(R"(network {{ name: "n{}" }} )", number);
  auto& head_end =
      rig.add_head_end(1, replaced(keys.settings(1), "network {", others + "network {"));
  rig.run(4s);
  proto::Request request;
  request.mutable_apply()->set_network("north");
  request.mutable_apply()->set_content(north_plan());
  ASSERT_EQ(head_end.call(request).result(), Response::OK);
  for (int number = 0; number < 45; ++number)
    order(head_end, fmt::format(R"(mute_site: "{:064}")", number));
  rig.run(4s);
  order(head_end, R"(network: "north" mute_site: "late")");
  order(head_end, R"(network: "north" mute_site: "far")");
  EXPECT_LT(rig.run_until(rig.far, false), 2s);
  auto& late = rig.network.add_site("late", north_site());
  rig.run(12s);

  EXPECT_THAT(late.radiated(), IsEmpty());
  EXPECT_EQ(rig.near.breaks(), 0);
  EXPECT_THAT(rig.near.alarms(), IsEmpty());
}

TEST(APlanThatLooksLikeAnotherNetworks, NeedsConfirmation) {
  Satellite rig;
  rig.commission();
  const std::string next = rig.next_plan(1h);
  const std::string retuned =
      replaced(next, "dvbt {}", "frequency_hz: 498000000 dvbt { mips {} " + kStatedMode + " }");
  for (const auto& [plan, words] : std::vector<std::pair<std::string, std::string>>{
           {retuned, "changes the frequency."},
           {replaced(next, "0x20fa", "0x20fb"), "the network's id"},
           {replaced(next, "0x0101", "0x0102"), "the transport_stream_id"},
           {replaced(replaced(replaced(next, "service { id: 101 }", ""), "id: 102",
                              "id: 103 output_id: 102"),
                     "service: 103 replaces", "service: 101 replaces"),
            "2 of the 2 services"}}) {
    const Response question = rig.first.apply(proto::PLAN, plan);
    EXPECT_EQ(question.result(), Response::UNCONFIRMED) << question.message();
    EXPECT_THAT(question.message(), HasSubstr(words));
  }
  EXPECT_FALSE(rig.first.status().head_end().networks(0).has_pending());
  proto::Request request;
  request.mutable_apply()->set_content(retuned);
  request.mutable_apply()->set_confirmed(true);
  EXPECT_THAT(rig.first.call(request).message(), HasSubstr("sending plan"));
}

TEST(AKeyThatOnlyTheHeadEndHas, IsWarnedOfAndRefusedIfASentinelLacksIt) {
  Satellite rig{north_plan(), R"(sentinel { address: "/near" })"};
  rig.first.box.management["/near"] = &rig.near;
  rig.commission();
  const std::string add = R"(add_biss_key: "000102030405060708090a0b0c0d0e0f")";
  for (const auto* unit : {&rig.first, &rig.second})
    EXPECT_THAT(unit->ask(add).message(), HasSubstr("store it at each site"));
  const std::string check = rig.first.status().biss_checks(0);
  const std::string plan =
      replaced(rig.next_plan(1h), "id: 101", "id: 101 biss_check: \"" + check + '"');

  EXPECT_THAT(rig.first.apply(proto::PLAN, plan).message(),
              HasSubstr(R"(site "near" lacks the BISS key )" + check));
  EXPECT_THAT(rig.second.apply(proto::PLAN, plan).warnings(),
              Contains(HasSubstr("Store it at each site")));
}

TEST(AnInlineTwinThatIsOffTheUplink, RefusesOrders) {
  InlineRig rig{kSomeDay, north_site()};
  const ChannelKeys keys;
  rig.add_head_end(1, keys.settings(1) + " twin { unit: 1 }");
  auto& spare = rig.add_head_end(2, keys.settings(2) + " twin { unit: 2 }");
  rig.run(5s);

  EXPECT_THAT(order(spare, R"(mute_site: "far")").message(), HasSubstr("give the order there"));
}

}  // namespace
}  // namespace sfn::test
