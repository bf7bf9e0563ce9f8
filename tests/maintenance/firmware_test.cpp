// Firmware and reboots by order, at whole sites.
#include "firmware/maintenance/order_content.h"
#include "tests/maintenance/unlinked_network.h"

namespace sfn::test {
namespace {

Status::Bundle bundle_at(const Station& box) { return box.status().maintenance().bundle(); }
bool has_bundle(const Station& box) { return bundle_at(box).state() == Status::BUNDLE_COMPLETE; }
std::string install(const std::string& group, const std::string& version) {
  return fmt::format(R"(group: "{}" install {{ version: "{}" }})", group, version);
}

TEST(FirmwareByOrder, GoesToEverySiteAndIsInstalledWaveByWave) {
  UnlinkedNetwork rig;
  rig.send_firmware("1.1");
  ASSERT_TRUE(rig.run_until([&] { return has_bundle(rig.near) && has_bundle(rig.far); }));
  EXPECT_TRUE(rig.undisturbed());
  const auto wave = rig.send(install("first", "1.1"));
  ASSERT_TRUE(rig.run_until([&] { return progress_at(rig.near, wave) == Status::ORDER_DONE; }));
  rig.run(10s);
  EXPECT_EQ(rig.near.status().firmware(), "1.1");
  EXPECT_EQ(rig.updater_of(rig.near).reboots(), 1);
  EXPECT_FALSE(std::filesystem::exists(rig.near.path_of("state/firmware")));
  EXPECT_EQ(rig.far.status().firmware(), "1.0");
  EXPECT_EQ(rig.far.breaks(), 0);
}

TEST(FirmwareByOrder, BrokenFirmwareIsTriedOnceAndTheHeadEndAsksBeforeTheNextWave) {
  UnlinkedNetwork rig{{.in_north = R"(sentinel { address: "/near" })"}};
  rig.send_firmware("1.1-broken");
  const auto wave = rig.send(install("first", "1.1-broken"));
  ASSERT_TRUE(rig.run_until([&] { return progress_at(rig.near, wave) == Status::ORDER_FAILED; }));
  rig.run(30s);
  EXPECT_EQ(rig.updater_of(rig.near).reboots(), 2);
  EXPECT_TRUE(rig.near.on_air());
  EXPECT_THAT(rig.head_end().alarms(), Contains("sentinel-rolled-back"));
  EXPECT_THAT(
      rig.head_end().status().head_end().networks(0).sentinels(0).maintenance(),
      HasSubstr("firmware 1.0, order 2 taken, bundle 1.1-broken is complete, update failed"));
  const Response asked = rig.carry(rig.sign(install("second", "1.1-broken")));
  EXPECT_EQ(asked.result(), Response::UNCONFIRMED);
  EXPECT_THAT(asked.message(), HasSubstr(R"("near" has rolled back from version 1.1-broken)"));
  EXPECT_EQ(rig.head_end().status().maintenance().last_order(), wave);
}

TEST(FirmwareByOrder, CollectingAndInstallingGoOnAfterAPowerCut) {
  UnlinkedNetwork rig;
  const auto cut = [&] {
    rig.updater_of(rig.far).cut_power();
    rig.run(2s);
    rig.updater_of(rig.far).power_on();
    rig.run(1s);
  };
  rig.send_firmware("1.1", 400'000);
  rig.send(install("second", "1.1"));
  ASSERT_TRUE(rig.run_until([&] { return bundle_at(rig.far).percent() >= 60; }));
  cut();
  EXPECT_GE(bundle_at(rig.far).percent(), 60);
  ASSERT_TRUE(rig.run_until(
      [&] { return rig.far.status().update().phase() == proto::Update::INSTALLING; }));
  cut();
  ASSERT_TRUE(rig.run_until([&] { return rig.far.status().firmware() == "1.1"; }));
  cut();
  EXPECT_EQ(rig.far.status().firmware(), "1.0");
  EXPECT_TRUE(rig.run_until([&] { return progress_at(rig.far, 2) == Status::ORDER_DONE; }));
  EXPECT_EQ(rig.far.status().firmware(), "1.1");
}

TEST(FirmwareByOrder, ALinkedPairNeverRebootsTogether) {
  UnlinkedNetwork rig{{.pair = true}};
  SimulatedSite& one = *rig.sites[2];
  SimulatedSite& other = *rig.sites[3];
  rig.send_firmware("1.1");
  rig.send(install("first", "1.1"));
  const auto is_up = [](const Station& box) { return box.running() && box.on_air(); };
  EXPECT_TRUE(rig.run_until(
      [&] {
        EXPECT_TRUE(is_up(one) || is_up(other));
        return one.firmware == "1.1" && other.firmware == "1.1";
      },
      90s));
}

TEST(FirmwareByOrder, APairWithNoLinkTakesTurnsByTheClock) {
  UnlinkedNetwork rig{{.pair = false}};
  const auto reboots = [&] {
    return std::pair{rig.updater_of(*rig.sites[2]).reboots(),
                     rig.updater_of(*rig.sites[3]).reboots()};
  };
  const auto go_to_minute = [&](int minute) {
    const Ticks past = floor_mod(rig.network.now().time_since_epoch(), Ticks{1h});
    rig.let_pass(
        std::chrono::ceil<std::chrono::seconds>(floor_mod(minute * 1min - past, Ticks{1h})));
    rig.run(12s);
  };
  go_to_minute(10);
  rig.send(R"(group: "first" reboot {})");
  EXPECT_THAT(rig.owner.said(), HasSubstr("pair-b\n    it reboots, between 30 and 35 minutes"));
  rig.run(10s);
  EXPECT_EQ(rig.updater_of(rig.near).reboots(), 1);
  EXPECT_EQ(reboots(), std::pair(0, 0));
  go_to_minute(30);
  EXPECT_EQ(reboots(), std::pair(0, 1));
  go_to_minute(0);
  EXPECT_EQ(reboots(), std::pair(1, 1));
  EXPECT_EQ(rig.updater_of(rig.near).reboots(), 1);
}

TEST(FirmwareByOrder, ABoxWhoseDiskCannotRecordARebootDoesNotReboot) {
  UnlinkedNetwork rig;
  rig.far.disk.fault = SimulatedDisk::Fault::kFull;
  rig.send(R"(site: "far" reboot {})");
  rig.run(15s);
  EXPECT_EQ(rig.updater_of(rig.far).reboots(), 0);
  rig.far.disk.fault = SimulatedDisk::Fault::kNone;
  rig.run(30s);
  EXPECT_EQ(rig.updater_of(rig.far).reboots(), 1);
}

TEST(FirmwareByOrder, ACancelledWaveInstallsNothingAndACancelledBundleIsDeleted) {
  UnlinkedNetwork rig;
  const auto firmware = rig.send_firmware("1.1");
  const auto wave = rig.send(install("first", "1.1") + rig.in(15s));
  rig.run(8s);
  rig.send(fmt::format("cancel: {}", wave));
  rig.run(15s);
  EXPECT_EQ(progress_at(rig.near, wave), Status::ORDER_DROPPED);
  EXPECT_TRUE(has_bundle(rig.near));
  rig.send(fmt::format("cancel: {}", firmware));
  rig.run(12s);
  for (const Station* box : std::array<const Station*, 2>{&rig.near, &rig.head_end()})
    EXPECT_FALSE(std::filesystem::exists(box->path_of("state/firmware"))) << box->name();
  EXPECT_LT(rig.head_end().status().maintenance().bit_rate(), 20'000);
  EXPECT_TRUE(rig.undisturbed());
}

TEST(FirmwareByOrder, ABundlePastTheLimitIsRefusedByNameAtEveryStep) {
  UnlinkedNetwork rig;
  rig.owner.write("huge", "");
  std::filesystem::resize_file(rig.owner.path_of("huge"), (1U << 30U) + 1);
  const auto names_the_limit = HasSubstr("the limit is 1073741824 (1 GiB)");
  EXPECT_THAT([&] { rig.sign(R"(all_sites: true firmware { file: "huge" version: "2" })"); },
              testing::ThrowsMessage<std::invalid_argument>(names_the_limit));
  maintenance::Order order;
  order.set_serial(1);
  order.set_all_sites(true);
  order.set_expiry(maintenance::seconds_of(rig.network.now() + 1h));
  order.mutable_firmware()->set_version("2");
  order.mutable_firmware()->set_size((1 << 30) + 1);
  const std::string bytes = maintenance::sign_order(order, made_up_key(kOwnerKey)).bytes;
  EXPECT_THAT(rig.carry(bytes).message(), names_the_limit);
  rig.carry(bytes, true);
  rig.run(5s);
  EXPECT_THAT(order_at(rig.far, 1).detail(), names_the_limit);
  EXPECT_FALSE(rig.far.status().maintenance().has_bundle());
}

TEST(FirmwareByOrder, TheHeadEndTakesOnlyTheBundleThatTheOwnerHasSigned) {
  UnlinkedNetwork rig;
  EXPECT_THAT(rig.upload("x").message(), HasSubstr("no order announces firmware"));
  std::string bundle = made_up_bundle("1.1", 5000);
  rig.owner.write("bundle", bundle);
  EXPECT_TRUE(rig.carry(rig.sign(R"(all_sites: true firmware { file: "bundle" version: "1.1" })"))
                  .has_wanted_bundle());
  bundle.back() ^= 1;
  EXPECT_THAT(rig.upload(bundle).message(), HasSubstr("not the bundle which the owner has signed"));
  rig.run(12s);
  EXPECT_THAT(rig.head_end().alarms(), Contains("bundle-lacking"));
}

TEST(FirmwareByOrder, TakesOnlyTheRoomThatTheProgrammesLeave) {
  UnlinkedNetwork rig;
  for (std::size_t service = 0; service < 2; ++service)
    rig.encoder->services().set_rate(service, {90'000});
  const std::string settings = rig.head_end().ask("get_file { kind: SETTINGS }").text();
  ASSERT_EQ(rig.head_end().apply(proto::SETTINGS, replaced(settings, "200000", "570000")).result(),
            Response::OK);
  rig.run(2s);
  rig.send_firmware("1.1", 600'000);
  EXPECT_TRUE(rig.run_until([&] { return has_bundle(rig.far); }));
  EXPECT_LT(rig.head_end().status().maintenance().bit_rate(), 560'000);
  EXPECT_THAT(rig.head_end().alarms_ever(), Not(Contains("carrier-full")));
  EXPECT_TRUE(rig.undisturbed());
}

TEST(TwinCarousels, CarryTheSameOrdersAndTheSameBundle) {
  UnlinkedNetwork rig{{.units = 2}};
  SimulatedHeadEnd& twin = *rig.units[1];
  rig.updater_of(rig.far).cut_power();
  rig.send_firmware("1.1");
  const auto wave = rig.send(install("second", "1.1"));
  ASSERT_TRUE(rig.run_until([&] { return has_bundle(twin); }));
  EXPECT_THAT(twin.alarms_ever(), Not(Contains("bundle-lacking")));
  proto::Request request;
  request.mutable_carry()->set_order(rig.sign(R"(all_sites: true panel_text: "x")"));
  EXPECT_THAT(twin.call(request).message(), HasSubstr("the twin is on the uplink"));

  rig.head_end().kill();
  twin.reboot();
  rig.on_uplink = 2;
  rig.updater_of(rig.far).power_on();
  EXPECT_TRUE(rig.run_until([&] { return progress_at(rig.far, wave) == Status::ORDER_DONE; }));
}

TEST(FirmwareByOrder, ADiskThatStallsCostsNoFrame) {
  UnlinkedNetwork rig;
  rig.send_firmware("1.1", 400'000);
  rig.run(5s);
  rig.far.box.stall(70s, "firmware");
  rig.head_end().box.stall(2s, "carousel");
  ASSERT_TRUE(rig.run_until([&] { return has_bundle(rig.far); }, 120s));
  EXPECT_EQ(rig.far.status().frames_withheld(), rig.near.status().frames_withheld());
  EXPECT_TRUE(rig.undisturbed());
}

/// How long a site takes to collect a bundle from head-ends beside a multiplexer.
Ticks time_to_collect_beside(int units) {
  const std::string owner_key = fmt::format(R"(owner_key: "{}")", public_key(kOwnerKey));
  BesideRig rig{
      {.plan = north_plan(), .settings = channel_settings() + "maintenance {" + owner_key + "}"}};
  const ChannelKeys keys;
  Owner owner;
  std::vector<SimulatedHeadEnd*> head_ends;
  for (int unit = 1; unit <= units; ++unit) {
    head_ends.push_back(&rig.add_head_end(
        unit,
        (units > 1 ? BesideRig::twin(unit) : "") +
            keys.settings(unit, "", "maintenance {" + owner_key + " firmware_bit_rate: 400000 }")));
  }
  const auto wait_for = [&](const Station& box) {
    const Utc began = rig.network.now();
    while (!has_bundle(box) && rig.network.now() - began < 30s) rig.run(100ms);
    return rig.network.now() - began;
  };
  rig.run(4s);
  head_ends.back()->apply(proto::PLAN, north_plan());
  rig.run(5s);
  owner.take_card(rig.far);
  rig.far.kill();
  proto::Request request;
  const std::string bundle = made_up_bundle("1.1", 400'000);
  owner.write("bundle", bundle);
  request.mutable_carry()->set_force(true);
  request.mutable_carry()->set_order(owner.sign(
      R"(all_sites: true firmware { file: "bundle" version: "1.1" })", rig.network.now()));
  head_ends.back()->call(request);
  request.mutable_put_bundle()->set_content(bundle);
  head_ends.back()->call(request);
  wait_for(*head_ends.front());
  rig.far.start();
  while (!rig.far.status().maintenance().has_bundle()) rig.run(100ms);
  const Ticks taken = wait_for(rig.far);
  EXPECT_EQ(rig.near.breaks(), 0);
  EXPECT_TRUE(in_step(rig.near, rig.far));
  return taken;
}

TEST(TwinCarousels, BesideAMultiplexerBringABundleInHalfTheTime) {
  const Ticks alone = time_to_collect_beside(1);
  EXPECT_LT(alone, 10s);
  EXPECT_LT(time_to_collect_beside(2) * 10, alone * 6);
}

TEST(TwinCarousels, SayWhenTheirCardsDiffer) {
  UnlinkedNetwork rig{{.units = 2}};
  rig.head_end().ask(R"(remove_card: "far")");
  rig.run(40s);
  EXPECT_THAT(rig.units[1]->log(), HasSubstr("the twin has other site cards"));
}

TEST(FirmwareByOrder, AWaveWhoseTimeFallsInAnOutageRebootsOnlyAfterIt) {
  UnlinkedNetwork rig;
  rig.send_firmware("1.1");
  rig.send(install("second", "1.1") + rig.in(15s));
  rig.run(10s);
  rig.uplink_up = false;
  rig.run(100s);
  EXPECT_EQ(rig.updater_of(rig.far).reboots(), 0);
  rig.uplink_up = true;
  ASSERT_TRUE(rig.run_until([&] { return rig.far.status().maintenance().booted_by_order(); }));
  // Nothing that only the new firmware could read is stored until it has passed.
  rig.send("all_sites: true patch { tolerance_ms: 1 }");
  rig.run(6s);
  EXPECT_EQ(rig.far.status().maintenance().last_order(), 2);
  EXPECT_TRUE(rig.run_until([&] { return stored_at(rig.far).has_tolerance_ms(); }));
}

TEST(FirmwareByOrder, ARebootThatWaitsForADeadPartnerExpires) {
  UnlinkedNetwork rig{{.pair = true}};
  rig.updater_of(*rig.sites[3]).cut_power();
  rig.run(2s);
  const auto serial =
      rig.send(R"(site: "pair-a" reboot {})" + replaced(rig.in(20s), "at:", "expiry:"));
  rig.run(25s);
  EXPECT_THAT(order_at(*rig.sites[2], serial).detail(),
              HasSubstr("expired, and the partner is not on air"));
  rig.updater_of(*rig.sites[3]).power_on();
  rig.run(15s);
  EXPECT_EQ(rig.updater_of(*rig.sites[2]).reboots(), 0);
}

TEST(FirmwareByOrder, TheHeadEndAsksBeforeAWaveThatCouldJoinTheOneBefore) {
  UnlinkedNetwork rig{{.in_north = R"(sentinel { address: "/near" })"}};
  rig.send_firmware("1.1");
  EXPECT_EQ(rig.carry(rig.sign(install("first", "1.1"))).result(), Response::OK);
  const std::string second = rig.sign(install("second", "1.1"));
  EXPECT_THAT(rig.carry(second).message(), HasSubstr("may reboot together"));
  ASSERT_TRUE(rig.run_until([&] { return progress_at(rig.near, 2) == Status::ORDER_DONE; }));
  rig.run(2s);
  EXPECT_EQ(rig.carry(second).result(), Response::OK);
}

}  // namespace
}  // namespace sfn::test
