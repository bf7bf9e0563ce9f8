// A site with several copies of its feed.
#include <random>

#include "firmware/config/site_settings.h"
#include "firmware/core/ts/crc.h"
#include "tests/feeds/receivers.h"

namespace sfn::test {
namespace {

using Copy = Status::Copy;

std::string spare(unsigned number, const std::string& scheme = "rtp") {
  return " spare {" + Receivers::path(number, scheme) + " }";
}

/// Not a byte wrong, no silence, and nothing in doubt.
void expect_perfect(const Network& network, SimulatedSite& site,
                    const std::string& plan = plan_text()) {
  EXPECT_TRUE(network.is_right(site, plan));
  EXPECT_TRUE(site.on_air());
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_EQ(site.status().unproven_slots(), 0);
}

struct Cabled {
  const char* name;
  Ticks main_delay;
  Ticks spare_delay;
  const char* settings;
  bool t2 = false;
};

class TwoCopies : public testing::TestWithParam<Cabled> {
 protected:
  SimulatedSite& start(const std::string& scheme = "rtp") {
    receivers.emplace(network, 2, scheme == "rtp");
    auto& site = network.add_site(
        "site", {plan, GetParam().settings, Receivers::path(1, scheme) + spare(2, scheme)});
    site.box.links[Receivers::address(1)].delay = GetParam().main_delay;
    site.box.links[Receivers::address(2)].delay = GetParam().spare_delay;
    network.run(6s);
    return site;
  }
  static Link& link(SimulatedSite& site, unsigned number) {
    return site.box.links[Receivers::address(number)];
  }

  const std::string plan = GetParam().t2 ? dvbt2_plan() : plan_text();
  Network network;
  std::optional<Receivers> receivers;
};
INSTANTIATE_TEST_SUITE_P(Feeds, TwoCopies,
                         testing::Values(Cabled{"SpareLater", 300ms, 400ms, ""},
                                         Cabled{"MainLater", 400ms, 300ms, ""},
                                         Cabled{"SpareMuchLater", 300ms, 600ms, "latency_ms: 750"},
                                         Cabled{"MainMuchLater", 600ms, 300ms, "latency_ms: 750"},
                                         Cabled{"DvbT2", 300ms, 400ms, "", true}),
                         [](const auto& one) { return one.param.name; });

TEST_P(TwoCopies, HideFadesThatTakeTurns) {
  auto& site = start("udp");
  for (const Ticks fade : {7ms, 60ms, 450ms, 700ms, 2500ms}) {
    for (const unsigned number : {1U, 2U}) {
      link(site, number).up = false;
      network.run(fade);
      link(site, number).up = true;
      network.run(300ms);
    }
  }
  network.run(2s);
  expect_perfect(network, site, plan);
  for (const int copy : {0, 1})
    EXPECT_GT(site.status().feeds(0).copies(copy).damaged_intervals(), 1);
}

TEST_P(TwoCopies, AreNotTakenForSilentDuringTheLongestGapBetweenReferences) {
  auto& site = start();
  for (const unsigned number : {1U, 2U}) {
    link(site, number).delay += 40ms;
    link(site, number).spoils = [left = 11](ts::Packet& packet) mutable {
      if (packet.pid() == kReferencePid && left-- > 0) packet = ts::null_packet();
    };
  }
  network.run(2s);
  const std::string log = site.ask("get_events {}").DebugString();
  EXPECT_THAT(log, testing::HasSubstr("on air"));
  EXPECT_THAT(log, testing::Not(testing::HasSubstr("a feed stopped")));
}

TEST_P(TwoCopies, MendIntervalsThatBothHaveFlaggedOrLost) {
  auto& site = start();
  // Each spoils other packets than the other, reference PCRs among them.
  for (const unsigned number : {1U, 2U}) {
    link(site, number).spoils = [number](ts::Packet& packet) {
      if (ts::crc32(packet.bytes) % 8 != number) return;
      packet.bytes[100] ^= 0xFFU;
      packet.set_errored();
    };
  }
  network.run(6s);
  for (const unsigned number : {1U, 2U}) link(site, number).spoils = {};
  network.run(1s);
  for (const unsigned number : {1U, 2U})
    link(site, number).loses = [number](std::int64_t datagram) {
      return datagram % 20 == 10 * number - 10;
    };
  network.run(6s);
  expect_perfect(network, site, plan);
  EXPECT_EQ(site.status().feeds(0).errored_packets() + site.status().feeds(0).lost_datagrams(), 0);
  for (const int copy : {0, 1})
    EXPECT_GT(site.status().feeds(0).copies(copy).damaged_intervals(), 150);
}

// No copy then has both reference PCRs of the interval in which they meet. They overlap in a few
// packets.
TEST_P(TwoCopies, SpliceAFadeThatBeginsAsTheOtherEnds) {
  auto& site = start();
  unsigned faded = 1;
  for (const bool flagged : {true, false}) {
    for (const Ticks length : {13ms, 90ms, 610ms, 1503ms, 777ms, 55ms, 2001ms}) {
      Link& own = link(site, faded);
      own.up = flagged;
      own.spoils = [](ts::Packet& packet) { packet.set_errored(); };
      network.run(length);
      own.up = true;
      own.spoils = {};
      network.run(12ms);
      faded = 3 - faded;
    }
  }
  network.run(2s);
  expect_perfect(network, site, plan);
}

TEST_P(TwoCopies, CarryOnWhenEitherDiesAndSaySo) {
  auto& site = start();
  EXPECT_THAT(site.alarms(), Not(Contains(HasSubstr("copy"))));
  EXPECT_NEAR(site.status().feeds(0).copies(0).delay_ms(),
              static_cast<double>(GetParam().main_delay / 1ms), 10);
  EXPECT_NEAR(site.status().feeds(0).copies(1).delay_ms(),
              static_cast<double>(GetParam().spare_delay / 1ms), 10);
  for (const unsigned number : {1U, 2U}) {
    link(site, number).up = false;
    network.run(5s);
    EXPECT_THAT(site.alarms(), Contains("copy-lost"));
    EXPECT_EQ(site.status().feeds(0).copies(static_cast<int>(number) - 1).state(), Copy::GONE);
    link(site, number).up = true;
    network.run(5s);
    EXPECT_THAT(site.alarms(), Not(Contains(HasSubstr("copy"))));
  }
  expect_perfect(network, site, plan);
}

TEST_P(TwoCopies, ThatFadeTogetherCostNoMoreThanTheFadeAndNeverAWrongFrameUnawares) {
  auto& site = start();
  for (const unsigned number : {1U, 2U}) link(site, number).up = false;
  network.run(3s);
  EXPECT_FALSE(site.on_air());
  for (const unsigned number : {1U, 2U}) link(site, number).up = true;
  network.run(6s);
  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(network.is_right(site, plan));
}

TEST(TwoPathsOfUnrelatedDemodulators, NeedNoNewSettings) {
  Network network;
  const Receivers receivers{network, 2};
  auto& site = network.add_site("site", {.feed = Receivers::path(1) + Receivers::path(2)});
  network.run(8s);
  EXPECT_THAT(site.alarms_ever(), IsEmpty());
  site.box.links[Receivers::address(1)].up = false;
  network.run(5s);
  expect_perfect(network, site);
  EXPECT_THAT(site.alarms(), ElementsAre("path-lost"));
}

TEST(AFeedWhoseTimeStepsBack, CostsASiteWithTwoPathsAtMostAFrameMoreThanOneWithOne) {
  Network network;
  auto& plain = network.add_site("plain");
  auto& merging = network.add_site(
      "merging", {.feed = SiteSetup{}.feed + R"(path { url: "rtp://239.1.1.2:5000" })"});
  network.run(8s);
  network.set_feed_back(200ms);
  network.run(8s);
  EXPECT_TRUE(merging.on_air());
  EXPECT_TRUE(in_step(plain, merging));
  EXPECT_EQ(merging.breaks(), plain.breaks());
  EXPECT_GE(merging.radiated().size() + 1, plain.radiated().size());
}

TEST(AThirdCopy, CarriesOnWhenTwoAreGone) {
  Network network;
  const Receivers receivers{network, 3};
  auto& site = network.add_site("site", {.feed = Receivers::path(1) + spare(2) + spare(3)});
  network.run(6s);
  EXPECT_EQ(site.status().feeds(0).copies(2).used_intervals(), 0);
  for (const unsigned number : {1U, 2U}) site.box.links[Receivers::address(number)].up = false;
  network.run(5s);
  expect_perfect(network, site);
  EXPECT_THAT(site.alarms(), ElementsAre("copy-lost"));
}

TEST(ASenderThatChangesItsSsrc, CostsNothing) {
  Network network;
  Receivers receivers{network, 1};
  auto& site = network.add_site("site", {.feed = Receivers::path(1)});
  network.run(6s);
  for (const std::uint32_t ssrc : {77U, 78U, 79U}) {
    receivers.renumber(1, {ssrc, static_cast<std::uint16_t>(ssrc * 20'011)});
    network.run(2s);
  }
  expect_perfect(network, site);
}

enum class Wrong : std::uint8_t { kBytes, kTimes, kNoReference };
constexpr std::array kWrongNames{"Bytes", "Times", "NoReference"};
using AWrongSpare = testing::TestWithParam<Wrong>;
INSTANTIATE_TEST_SUITE_P(Feeds, AWrongSpare,
                         testing::Values(Wrong::kBytes, Wrong::kTimes, Wrong::kNoReference),
                         [](const auto& one) { return kWrongNames.at(one.index); });

const ts::Pid kReferencePid{0x1FF0};

Stream made_wrong(Stream feed, Wrong wrong) {
  for (ts::Packet& packet : feed) {
    if (packet.pid() != kReferencePid) {
      if (packet.pid() >= ts::Pid::kFirstFree) packet.bytes[187] ^= 1U;
    } else if (wrong == Wrong::kTimes) {
      ts::restamp(packet, 7ms);
    } else if (wrong == Wrong::kNoReference) {
      packet = ts::null_packet();
    }
  }
  return feed;
}

TEST_P(AWrongSpare, IsNamedAndNeverRadiatedThoughItComesFirst) {
  Network network;
  Receivers receivers{network, 2};
  receivers.other_streams[2] = made_wrong(network.feed(), GetParam());
  auto& site = network.add_site("site", {.feed = Receivers::path(1) + spare(2)});
  site.box.links[Receivers::address(2)].delay = 150ms;
  network.run(12s);
  EXPECT_TRUE(site.on_air());
  EXPECT_THAT(site.alarms(), ElementsAre("copy-differs"));
  EXPECT_EQ(site.status().feeds(0).copies(1).state(),
            GetParam() == Wrong::kBytes ? Copy::DIFFERS : Copy::OTHER_STREAM);
  site.box.links[Receivers::address(1)].up = false;
  network.run(10s);
  EXPECT_FALSE(site.on_air());
  EXPECT_TRUE(network.is_right(site));
}

TEST_P(AWrongSpare, NeitherOustsNorAccusesTheThirdCopyWhenTheMainOneDies) {
  Network network;
  Receivers receivers{network, 3};
  receivers.other_streams[2] = made_wrong(network.feed(), GetParam());
  auto& site = network.add_site("site", {.feed = Receivers::path(1) + spare(2) + spare(3)});
  network.run(8s);
  site.box.links[Receivers::address(1)].up = false;
  network.run(10s);
  expect_perfect(network, site);
  EXPECT_EQ(site.status().feeds(0).copies(2).state(), Copy::GOOD);
}

TEST(APlainSpareThatLosesTheSameDatagram, FillsNoHoleWithShiftedPackets) {
  for (int wait = 0; wait < 8; ++wait) {
    Network network{{.duration = 10s}};
    auto& site = network.add_site(
        "site", {.feed = SiteSetup{}.feed + R"(spare { path { url: "udp://239.1.1.3:5000" } })"});
    site.box.links[kPlainUdp].delay = 350ms;
    network.run(5s + wait * 5ms);
    site.box.link.loses = [](std::int64_t number) { return number <= 3; };
    site.box.links[kPlainUdp].loses = [](std::int64_t number) { return number == 1; };
    network.run(4s);
    EXPECT_TRUE(network.is_right(site) || site.status().unproven_slots() > 0) << wait;
  }
}

TEST(ASpareWithWrongReferencePcrs, CostsASoundMainCopyNothing) {
  for (const Ticks shift : std::array<Ticks, 3>{11s, 60s, 13h}) {
    Network network;
    const Receivers receivers{network, 2};
    auto& site = network.add_site("site", {.feed = Receivers::path(1) + spare(2)});
    Link& link = site.box.links[Receivers::address(2)];
    link.delay = 150ms;
    network.run(6s);
    for (int count : {1, INT_MAX}) {
      link.spoils = [shift, count](ts::Packet& packet) mutable {
        if (packet.pid() == kReferencePid && count-- > 0) ts::restamp(packet, shift);
      };
      network.run(5s);
    }
    const auto shifted =
        std::exchange(link.spoils, [](ts::Packet& packet) { packet.set_errored(); });
    network.run(700ms);
    link.spoils = shifted;
    network.run(5s);
    expect_perfect(network, site);
    EXPECT_THAT(site.alarms(), ElementsAre("copy-differs"));
  }
}

TEST(ASpareWhosePcrsAreRestamped, IsNamedAndNeverUsedThoughSomeAreRight) {
  Network network;
  Receivers receivers{network, 2};
  auto& site = network.add_site("site", {.feed = Receivers::path(1) + spare(2)});
  Link& link = site.box.links[Receivers::address(2)];
  link.delay = 150ms;
  network.run(6s);
  link.spoils = [random = std::mt19937{1}](ts::Packet& packet) mutable {
    if (packet.pid() == kReferencePid) ts::restamp(packet, Ticks{random() % 7} - Ticks{3});
  };
  network.run(10s);
  expect_perfect(network, site);
  EXPECT_THAT(site.alarms(), ElementsAre("copy-differs"));
}

TEST(AMainCopyThatKeepsLosingDatagramsUncounted, GivesWayToTheSpareAndDoesNotAccuseIt) {
  for (const Ticks sound_for : {0s, 5s}) {
    Network network;
    const Receivers receivers{network, 2, false};
    auto& site = network.add_site("site", {.feed = Receivers::path(1, "udp") + spare(2, "udp")});
    Link& main = site.box.links[Receivers::address(1)];
    network.run(sound_for);
    main.loses = [random = std::mt19937{1}](std::int64_t) mutable { return random() % 16 == 0; };
    network.run(10s);
    main.up = false;
    network.run(5s);
    expect_perfect(network, site);
    EXPECT_THAT(site.alarms_ever(), Not(Contains("copy-differs")));
  }
}

TEST(AMainCopyThatKeepsLosingDatagramsUncounted, GivesWayAgainAfterAGapInBoth) {
  Network network;
  const Receivers receivers{network, 2, false};
  auto& site = network.add_site("site", {.feed = Receivers::path(1, "udp") + spare(2, "udp")});
  Link& main = site.box.links[Receivers::address(1)];
  Link& other = site.box.links[Receivers::address(2)];
  other.delay = main.delay - 10ms;
  main.loses = [random = std::mt19937{1}](std::int64_t) mutable { return random() % 16 == 0; };
  network.run(6s);
  main.up = other.up = false;
  network.run(1s);
  main.up = other.up = true;
  network.run(6s);
  const auto unproven = site.status().unproven_slots();
  network.run(3s);
  EXPECT_TRUE(site.on_air());
  EXPECT_EQ(site.status().unproven_slots(), unproven);
}

TEST(ASiteThatStartsWithItsMainCopyFarTooLate, UsesTheSpare) {
  Network network;
  const Receivers receivers{network, 2};
  auto& site = network.add_site("site", {.feed = Receivers::path(1) + spare(2)});
  site.box.links[Receivers::address(1)].delay = 1750ms;
  Link& link = site.box.links[Receivers::address(2)];
  link.up = false;
  network.run(3s);
  link.up = true;
  network.run(10s);
  expect_perfect(network, site);
  EXPECT_EQ(site.status().feeds(0).copies(1).state(), Copy::GOOD);
}

/// The first null packet after each reference PCR becomes one on PID 0x1fe0. The old ones end.
Stream with_new_reference(Stream feed, std::size_t old_until) {
  std::optional<std::pair<std::size_t, ts::Pcr>> last;
  std::optional<std::size_t> null;
  for (std::size_t at = 0; at < feed.size(); ++at) {
    if (feed[at].pid() == ts::Pid::kNull && !null) null = at;
    const auto pcr = feed[at].pid() == kReferencePid ? feed[at].pcr() : std::nullopt;
    if (!pcr) continue;
    if (last && null) {
      const Ticks after = (*pcr - last->second) * (*null - last->first) / (at - last->first);
      feed[*null] = ts::Packet::with_pcr(ts::Pid{0x1FE0}, last->second + after);
    }
    if (at > old_until) feed[at] = ts::null_packet();
    last = {at, *pcr};
    null.reset();
  }
  return feed;
}

TEST(APlanWithAnotherReferencePid, LetsTheOldOneLeaveASecondFeedAtItsActivation) {
  Network network;
  Receivers receivers{network, 3};
  const Stream west = with_new_reference(network.feed(), network.feed_index_in(21s));
  receivers.other_streams = {{2, west}, {3, west}};
  const std::string plan = R"(transport_stream_id: 1 original_network_id: 1 dvbt {}
      feed { name: "east" reference_pid: 0x1ff0 service { id: 101 } }
      feed { name: "west" reference_pid: 0x1FF0 service { id: 102 } } )";
  auto& site = network.add_site(
      "site",
      {plan, R"(feed { name: "west" )" + Receivers::path(2) + spare(3) + "}", Receivers::path(1)});
  const std::string next =
      replaced(plan, "0x1FF0", "0x1FE0") + "revision: 1 " + activation(network.now() + 19s, 3);
  network.run(5s);
  ASSERT_EQ(site.apply(proto::PLAN, next).result(), Response::OK);
  network.run(22s);

  EXPECT_TRUE(site.on_air());
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_EQ(site.status().unproven_slots(), 0);
}

TEST(APlanWithAnotherReferencePid, LetsTheOldOneLeaveTheCarrier) {
  Network network;
  Receivers receivers{network, 2};
  const Stream feed = with_new_reference(network.feed(), network.feed_index_in(18s));
  receivers.other_streams = {{1, feed}, {2, feed}};
  auto& plain = network.add_site("plain", {.feed = Receivers::path(1)});
  auto& merging = network.add_site("merging", {.feed = Receivers::path(1) + spare(2)});
  merging.box.links[Receivers::address(2)].delay = 350ms;
  network.run(6s);
  for (auto* site : {&plain, &merging})
    ASSERT_EQ(site->apply(proto::PLAN, replaced(plan_text(), "0x1ff0", "0x1fe0")).result(),
              Response::OK);
  network.run(16s);
  merging.box.links[Receivers::address(1)].up = false;
  network.run(3s);

  EXPECT_TRUE(merging.on_air());
  EXPECT_EQ(merging.breaks(), 0);
  EXPECT_EQ(merging.status().unproven_slots(), 0);
  EXPECT_TRUE(in_step(plain, merging));
}

TEST(AnSrtOutput, TakesItsLatencyFromTheMargin) {
  const auto settings = site::parse_settings("settings", R"(feed { name: "a" device: "-" }
      output { path { url: "srt://192.0.2.1:9000" latency_ms: 200 } } modulator_delay_ms: 150)");
  EXPECT_EQ(settings.multiplexes[0].timing.modulator_delay, 350ms);
}

TEST(AMainCopyThatIsGarbledAsItDies, BarsTheSpareOnlyForSeconds) {
  Network network;
  const Receivers receivers{network, 2};
  auto& site = network.add_site("site", {.feed = Receivers::path(1) + spare(2)});
  network.run(6s);
  Link& main = site.box.links[Receivers::address(1)];
  main.spoils = [](ts::Packet& packet) { packet.bytes[187] ^= 1U; };
  network.run(100ms);
  main.up = false;
  network.run(9s);
  EXPECT_TRUE(site.on_air());
  EXPECT_THAT(site.alarms_ever(), Contains("copy-differs"));
}

TEST(SpareSettings, AreRefusedWithTheCause) {
  const auto refusal = [](const std::string& feed) -> std::string {
    try {
      site::parse_settings("settings", R"(output { device: "-" } feed { name: "a" )" + feed + "}");
    } catch (const std::invalid_argument& error) {
      return error.what();
    }
    return "";
  };
  const std::string main = Receivers::path(1);
  EXPECT_EQ(refusal(main + R"( spare { device: "/dev/dvb/adapter0/demux0" })"), "");
  EXPECT_THAT(refusal(main + spare(1)), HasSubstr("an address of its own"));
  EXPECT_THAT(refusal(main + Receivers::path(2) + spare(3) + spare(4)),
              HasSubstr("at most 3 copies"));
  EXPECT_THAT(refusal(main + R"( spare { file: "a.ts" })"), HasSubstr("one copy of several"));
  EXPECT_THAT(refusal(main + " spare {}"), HasSubstr("exactly one of"));
}

}  // namespace
}  // namespace sfn::test
