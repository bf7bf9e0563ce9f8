// Messages that no site may act on.
#include "firmware/core/channel/plan_parts.h"
#include "firmware/core/ts/crc.h"
#include "tests/channel/satellite.h"

namespace sfn::test {
namespace {

const channel::Tag kNorth = channel::tag_of("north");

/// A lone head-end, and somebody else on the second unit's PID.
class AnIntruder : public testing::Test {
 protected:
  AnIntruder() {
    rig.run(4s);
    head_end.apply(proto::PLAN, north_plan());
    rig.run(6s);
  }

  channel::Time now() const { return channel::time_of(rig.network.now()); }

  /// If they were believed, each of these would mute the sites or change their bytes.
  std::vector<ts::Bytes> harmful(const channel::SecretKey& key, Ticks age = {}) const {
    channel::Time time = channel::time_of(now() - age);
    const auto sealed = [&]<class Payload>(const Payload& payload) {
      return seal(Payload::kKind, channel::Unit::kSecond, time += 1ms, encode(payload), key);
    };
    return {sealed(channel::Status{true, 37s, {{kNorth, time, channel::PlanId{1}}}}),
            sealed(channel::StandingOrders{{{"north", {time, {"near", "far"}}}}}),
            sealed(channel::Cues{{{kNorth, channel::tag_of("alert"), channel::tag_of("alert")}}})};
  }

  void send(const std::vector<ts::Bytes>& sections) {
    for (const auto& section : sections) {
      Stream packets;
      ts::packetize(section, channel::kUsualPids[1], packets);
      for (auto& packet : packets) packet.set_counter(counter_++);
      rig.inject(packets);
    }
  }

  /// With a bit flipped, and the CRC made right again.
  static std::vector<ts::Bytes> altered(std::vector<ts::Bytes> sections, std::size_t from_end) {
    for (auto& section : sections) {
      section[section.size() - from_end] ^= 1U;
      section = ts::with_crc({section.begin(), section.end() - ts::kCrcSize});
    }
    return sections;
  }

  Status::Messages counted() {
    rig.run(1s);
    return rig.near.status().channel().messages();
  }

  void expect_no_change() {
    rig.run(3s);
    EXPECT_TRUE(rig.undisturbed());
    EXPECT_THAT(rig.near.log(), Not(HasSubstr("alert")));
    EXPECT_EQ(rig.near.status().channel().plan_fingerprint(), rig.near.status().plan_fingerprint());
  }

  BesideRig rig{north_site()};
  ChannelKeys keys;
  SimulatedHeadEnd& head_end = rig.add_head_end(1, keys.settings(1));

 private:
  unsigned counter_ = 0;
};

TEST_F(AnIntruder, ChangesNothingAndIsCounted) {
  send(harmful(made_up_key(9)));
  EXPECT_EQ(counted().untrusted(), 3);
  send(altered(harmful(made_up_key(2)), 10));
  send(altered(harmful(made_up_key(2)), 69));
  EXPECT_EQ(counted().forged(), 6);
  send(harmful(made_up_key(2), 30s));
  send(harmful(made_up_key(2), -30s));
  EXPECT_EQ(counted().stale(), 6);

  auto broken = harmful(made_up_key(2));
  broken[0].back() ^= 1U;
  broken[1][1] |= 0x03U;  // It claims to go on, and the next one cuts it short.
  broken[2] = ts::Bytes(4098, 0xFF);
  broken[2][0] = 0x94;
  broken.push_back(seal(channel::Kind::kStatus, channel::Unit::kSecond, now(), ts::Bytes{1, 37, 9},
                        made_up_key(2)));
  send(broken);
  EXPECT_EQ(counted().malformed(), 4);

  EXPECT_EQ(rig.near.status().refused_orders(), 5);
  EXPECT_THAT(rig.near.alarms(), ElementsAre("channel-refused"));
  expect_no_change();
}

TEST_F(AnIntruder, CannotReplayAnOrderThatWasRevoked) {
  rig.carrier.clear();
  order(head_end, R"(mute_site: "near")");
  order(head_end, R"(substitute: "alert" confirmed: true seconds: 1)");
  rig.run(2s);
  const auto recorded = sections_on(rig.carrier, channel::kUsualPids[0]);
  order(head_end, R"(unmute_site: "near")");
  rig.run(2s);
  for (const bool restarted : {false, true}) {
    if (restarted) rig.near.reboot();
    const auto before = rig.near.status().channel().messages().stale();
    rig.run(1s);
    send(recorded);
    EXPECT_EQ(counted().stale() - before, recorded.size());
    rig.run(3s);
    EXPECT_TRUE(rig.near.on_air());
    EXPECT_EQ(rig.far.status().substitution(), "");
  }
  EXPECT_TRUE(in_step(rig.near, rig.far));
}

TEST_F(AnIntruder, CannotDrownAnAlertOrPartTheSitesWithAFlood) {
  order(head_end, R"(substitute: "alert" confirmed: true)");
  const SimulatedSite* joiner = nullptr;
  // 100 forged orders in a beat, as many as the multiplexer has room for.
  for (int step = 0; step < 700; ++step) {
    send(std::vector(6, altered(harmful(made_up_key(2)), 10).back()));
    if (step == 250) joiner = &rig.network.add_site("joiner", north_site());
    rig.run(11ms);
  }

  EXPECT_EQ(rig.near.status().substitution(), "alert");
  EXPECT_GT(rig.near.status().refused_orders(), 3500);
  EXPECT_THAT(rig.near.log(), Not(HasSubstr("substitution ends")));
  EXPECT_EQ(rig.near.status().frames_withheld(), 0);
  EXPECT_TRUE(rig.undisturbed());
  EXPECT_TRUE(in_step(*joiner, rig.near));
}

TEST_F(AnIntruder, WithAStolenKeyLosesASiteWhoseSettingsDropThatKey) {
  auto stolen = harmful(made_up_key(2));
  stolen.pop_back();
  send(stolen);
  rig.run(2s);
  ASSERT_FALSE(rig.near.on_air() || rig.far.on_air());
  const std::string settings = rig.near.ask("get_file { kind: SETTINGS }").text();
  rig.near.apply(proto::SETTINGS, replaced(settings, to_string(made_up_key(2).public_half()),
                                           to_string(made_up_key(3).public_half())));
  rig.run(3s);
  EXPECT_TRUE(rig.near.on_air());
  EXPECT_FALSE(rig.far.on_air());

  // Once the thief has stopped, newer orders bring back the others.
  order(head_end, R"(unmute_site: "far")");
  head_end.apply(proto::PLAN, renamed(north_plan()) + activation(rig.network.now() + 60s, 0));
  rig.run(4s);
  EXPECT_TRUE(rig.far.on_air());
}

TEST(APlanInParts, ComesTogetherInAnyOrderAndABombDoesNot) {
  std::mt19937 random{1};
  std::string text;
  while (text.size() < 20'000) text += std::to_string(random());
  auto parts = channel::cut_plan(kNorth, channel::PlanId{1}, text);
  std::ranges::shuffle(parts, random);
  channel::PlanCollector collector;
  for (const auto& part : parts) {
    EXPECT_EQ(collector.text_of(channel::PlanId{1}), nullptr);
    collector.take(part);
  }
  for (const auto& part : channel::cut_plan(kNorth, channel::PlanId{2},
                                            std::string(channel::kLongestPlanText + 1, ' ')))
    collector.take(part);

  EXPECT_THAT(collector.text_of(channel::PlanId{1}), testing::Pointee(text));
  EXPECT_EQ(collector.text_of(channel::PlanId{2}), nullptr);
}

}  // namespace
}  // namespace sfn::test
