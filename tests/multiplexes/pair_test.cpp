// Two boxes that feed one exciter.
#include "tests/multiplexes/hitless_receiver.h"
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

const std::string kWithFec = multiplex_block("a", 20, "", "fec { columns: 5 rows: 4 }");

/// Two boxes that start apart, on links with other delays.
class APair : public InBothSystems {
 protected:
  SimulatedSite& add_box(const std::string& name, Ticks delay, const std::string& own_plan,
                         const std::string& settings = "") {
    auto& box = network.add_site(name, {.plan = own_plan,
                                        .settings = settings,
                                        .link = {.delay = delay},
                                        .multiplexes = kWithFec});
    box.watcher = [this, name](const net::Endpoint& to, ts::ByteView datagram) {
      if (to == kModulator) exciter.take(datagram, network.now());
      // The timestamp keeps apart two datagrams whose sequence numbers are equal by chance.
      sent[name][{to.port, ts::load32(datagram, 4), ts::load16(datagram, 2)}] = {datagram.begin(),
                                                                                 datagram.end()};
    };
    return box;
  }

  void start(const std::string& settings = "") {
    one = &add_box("one", 250ms, plan, settings);
    network.run(4321ms);
    other = &add_box("other", 330ms, plan, settings);
    network.run(6s);
    ASSERT_TRUE(one->on_air() && other->on_air());
  }

  void schedule(const std::string& next) {
    for (const auto* box : {one, other})
      ASSERT_THAT(box->apply(proto::PLAN, next).message(), HasSubstr("scheduled plan"));
  }

  /// Box one has sent every datagram of the other, the same to the byte, on the stream's UDP port
  /// and on both of the FEC.
  void expect_same_datagrams() {
    std::map<int, int> same;
    for (const auto& [key, datagram] : sent["other"]) {
      const auto twin = sent["one"].find(key);
      ASSERT_TRUE(twin != sent["one"].end() && twin->second == datagram)
          << "port " << std::get<0>(key) << ", sequence number " << std::get<2>(key);
      ++same[std::get<0>(key)];
    }
    EXPECT_GT(std::min({same[5000], same[5002], same[5004]}), 500);
  }

  /// The exciter has had, with no hole and up to now, what the engine makes of the whole feed.
  void expect_every_packet_right(const std::optional<std::string>& next = {}) {
    Reception reception{.near = FeedRecipe{}.start};
    if (next) reception.next = config::parse_plan("next", *next).plan;
    const SiteRun right =
        run_site(config::parse_plan("plan", plan).plan, network.feed(), reception);
    const auto without_nulls = [](Stream stream) {
      std::erase_if(stream,
                    [](const ts::Packet& packet) { return packet.pid() == ts::Pid::kNull; });
      return stream;
    };
    const Stream whole = without_nulls(right.stream());
    const Stream got = without_nulls(exciter.stream);
    EXPECT_EQ(exciter.missing, 0);
    EXPECT_GT(got.size(), 20'000);
    // After a break, a stream begins with the last packets of a frame that is not radiated.
    auto place = whole.begin();
    int skipped = 0;
    for (auto packet = got.begin(); packet != got.end(); ++packet) {
      if (packet == got.begin() || place == whole.end() || place->bytes != packet->bytes) {
        const auto run = std::span{
            packet, std::min<std::size_t>(30, static_cast<std::size_t>(got.end() - packet))};
        const auto found = std::ranges::search(place, whole.end(), run.begin(), run.end(), {},
                                               &ts::Packet::bytes, &ts::Packet::bytes);
        ASSERT_FALSE(found.empty() && ++skipped > 6 * exciter.locks) << packet - got.begin();
        if (found.empty()) continue;
        ASSERT_TRUE(packet - got.begin() <= 6 || found.begin() == place) << "packets are missing";
        place = found.begin();
      }
      ++place;
    }
  }

  Network network{{.duration = 60s}};
  HitlessReceiver exciter;
  std::map<std::string, std::map<std::tuple<int, std::uint32_t, unsigned>, ts::Bytes>> sent;
  SimulatedSite* one = nullptr;
  SimulatedSite* other = nullptr;
};

INSTANTIATE_TEST_SUITE_P(Multiplexes, APair, testing::Bool(), system_name);

TEST_P(APair, SendsTheSameDatagramsAcrossAScheduledChange) {
  start();
  const std::string next = renamed(plan) + activation(network.now() + 17s, 3);
  schedule(next);
  network.run(21s);
  other->reboot();
  network.run(8s);

  expect_same_datagrams();
  expect_every_packet_right(next);
  EXPECT_EQ(exciter.locks, 1);
}

TEST_P(APair, SendsTheSameDatagramsAcrossAChangeOfMode) {
  start();
  const std::string mode =
      t2 ? replaced(replaced(plan, "QAM16", "QAM64"), "blocks: 20", "blocks: 31")
         : plan_text("dvbt { " + replaced(kStatedMode, "QPSK", "QAM16") + " }");
  const std::string next = mode + " revision: 1" + activation(network.now() + 17s, 3);
  schedule(next);
  network.run(23s);
  other->reboot();
  network.run(8s);

  expect_same_datagrams();
  expect_every_packet_right(next);
  EXPECT_EQ(exciter.locks, 2);
  EXPECT_TRUE(network.is_right(*one, plan, next));
}

TEST_P(APair, LosesNothingWhenEitherBoxIsKilledOrStopped) {
  start();
  for (const bool cleanly : {false, true}) {
    for (auto* box : {one, other}) {
      cleanly ? box->stop() : box->kill();
      network.run(1234ms);
      box->start();
      network.run(6s);
    }
  }
  expect_every_packet_right();
  EXPECT_EQ(exciter.locks, 1);
}

/// The box with the faulty feed must lose the race for every datagram that it has wrong.
TEST_P(APair, LosesNothingWhenEitherFeedFades) {
  start();
  for (auto* box : {one, other}) {
    Link& link = box->box.link;
    link.spoils = [count = 0](ts::Packet& packet) mutable {
      if (++count % 900 == 0) packet.set_errored();
    };
    network.run(3s);
    link.spoils = [](ts::Packet& packet) { packet.set_errored(); };
    network.run(2s);
    link.spoils = {};
    network.run(8s);
    link.loses = [](std::int64_t number) { return number % 400 == 0; };
    network.run(3s);
    link.loses = {};
    network.run(6s);
    EXPECT_GT(box->status().unproven_slots(), 0);
    ASSERT_TRUE(box->on_air());
  }
  expect_every_packet_right();
  EXPECT_EQ(exciter.locks, 1);
}

class ALinkedPair : public APair {
 protected:
  void link_up() {
    start(R"(pair { name: "hilltop" partner: "/partner" })");
    one->box.management["/partner"] = other;
    other->box.management["/partner"] = one;
    network.run(4s);
  }

  /// What sfnd tells sfnupdate, which has a reboot due.
  static std::string hold_at(const SimulatedSite& box) {
    return box.ask("report_update { reboot_due: true }").reboot_hold();
  }
};

INSTANTIATE_TEST_SUITE_P(Multiplexes, ALinkedPair, testing::Bool(), system_name);

TEST_P(ALinkedPair, TakesTurnsWhenBothAreUpdatedAtOnce) {
  link_up();
  std::vector<SimulatedSite*> due{one, other};
  std::map<SimulatedSite*, Utc> rebooted;
  for (int step = 0; step < 150; ++step) {
    std::erase_if(due, [&](SimulatedSite* box) {
      if (!hold_at(*box).empty()) return false;
      box->stop();
      rebooted[box] = network.now();
      return true;
    });
    for (const auto& [box, time] : rebooted) {
      const Ticks since = network.now() - time;
      if (since == 2s) box->reboot();
      if (since >= 2s)
        box->ask(since < 12s ? "report_update { phase: ON_TRIAL }" : "report_update {}");
    }
    network.run(200ms);
  }
  ASSERT_THAT(due, IsEmpty());
  EXPECT_GE(std::chrono::abs(rebooted[one] - rebooted[other]), 12s);
  expect_every_packet_right();
  EXPECT_EQ(exciter.locks, 1);
}

TEST_P(ALinkedPair, RaisesAlarmsForEachOtherAndHoldsARebootBack) {
  link_up();
  EXPECT_EQ(one->status().pair().state(), Status::PARTNER_READY);
  other->ask("set_mute: true");
  network.run(7s);
  EXPECT_THAT(one->alarms(), Contains("partner-off-air"));
  EXPECT_EQ(hold_at(*one), "the partner is not on air");
  hold_at(*other);
  network.run(1s);
  EXPECT_EQ(hold_at(*other), "");

  other->ask("set_mute: false");
  other->ask("report_update {}");
  one->ask("report_update {}");
  other->apply(proto::PLAN, renamed(plan));
  network.run(16s);
  for (const auto* box : {one, other}) EXPECT_THAT(box->alarms(), Contains("partner-differs"));

  one->box.management["/partner"] = one;
  network.run(1s);
  EXPECT_EQ(one->status().pair().detail(), "the partner's address leads to this box itself");
  one->box.management.clear();
  network.run(7s);
  EXPECT_THAT(one->alarms(), Contains("partner-lost"));
  EXPECT_THAT(hold_at(*one), HasSubstr("does not answer"));
  EXPECT_EQ(one->breaks(), 0);
}

TEST_P(ALinkedPair, HoldsARebootThroughAFadeButNotForABoxThatStaysOffAir) {
  link_up();
  other->ask("report_update { phase: FAILED rebooting: true }");
  network.run(1s);
  EXPECT_EQ(hold_at(*one), "the partner reboots first");
  other->stop();
  one->box.link.up = false;
  network.run(25s);
  EXPECT_THAT(hold_at(*one), HasSubstr("does not answer"));
  network.run(8s);
  EXPECT_EQ(hold_at(*one), "");
}

using APairInDvbT2 = APair;
INSTANTIATE_TEST_SUITE_P(Multiplexes, APairInDvbT2, testing::Values(true), system_name);

std::string with_transmitters(std::string plan) {
  for (int id = 1; id <= 60; ++id)
    plan += fmt::format(" transmitter {{ id: {} time_offset_ns: 100 }}", id);
  return plan + " revision: 1";
}

TEST_P(APairInDvbT2, RenumbersTogetherWhenItsFramesGrow) {
  start(R"(pair { name: "hilltop" })");
  schedule(with_transmitters(plan) + activation(network.now() + 17s, 3));
  network.run(23s);
  other->reboot();
  network.run(8s);
  expect_same_datagrams();
}

TEST_P(APairInDvbT2, SendsTheSameDatagramsIfOneBoxStartsAtTheFrameThatGrows) {
  start(R"(pair { name: "hilltop" })");
  const Utc change = std::chrono::ceil<std::chrono::seconds>(network.now() + 17s);
  schedule(with_transmitters(plan) + activation(change, 3));
  other->ask("set_mute: true");
  network.run(change + 400ms - network.now());
  other->ask("set_mute: false");
  network.run(6s);
  expect_same_datagrams();
}

TEST_P(APairInDvbT2, CountsOnWhenItsFramesGrowUnlessItsSettingsSayThatItIsOne) {
  start();
  const std::string next = with_transmitters(plan) + activation(network.now() + 17s, 3);
  schedule(next);
  network.run(23s);
  expect_same_datagrams();
  expect_every_packet_right(next);
  EXPECT_EQ(one->breaks(), 0);
}

}  // namespace
}  // namespace sfn::test
