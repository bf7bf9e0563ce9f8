// Whole sites that relay, on a simulated clock.

#include "firmware/config/plan_file.h"
#include "firmware/management/fleet/agreement.h"
#include "tests/multiplexes/hitless_receiver.h"
#include "tests/relay/gateway_stream.h"

namespace sfn::test {
namespace {

using Copy = Status::Copy;

/// A gateway with the made-up feed's services, and the plan that relays it.
class RelaySites : public testing::TestWithParam<bool> {
 protected:
  RelaySites() { network.add_gateway(GatewayStream::made_by(built_plan, recipe)); }

  static std::string copies(int first, int second, int other_gateway = 1) {
    return RelayNetwork::path(1, first) + " spare { " + RelayNetwork::path(other_gateway, second) +
           " }";
  }
  /// Another gateway's frames: other services, and for DVB-T2 other counters and another phase.
  void add_other_gateway(Ticks shift) {
    FeedRecipe other = recipe;
    other.seed = 9;
    GatewayStream stream = GatewayStream::made_by(built_plan, other);
    if (t2) {
      stream = stream.repacked([&](ts::Bytes& packet) {
        shift_timestamp(packet, shift);
        packet[2] += 0x50;
      });
      for (Instant& time : stream.times) time += shift;
    }
    network.add_gateway(stream);
  }

  const bool t2 = GetParam();
  const FeedRecipe recipe{.duration = 36s, .load = 40};
  const std::string built_plan = t2 ? national_plan("") : plan_text();
  const std::string plan = t2 ? kRelayT2mi : kRelayDvbt;
  RelayNetwork network{recipe};
};
INSTANTIATE_TEST_SUITE_P(Relay, RelaySites, testing::Bool(), system_name);

TEST_P(RelaySites, SendWhatASiteThatBuildsSends) {
  auto& relay = network.add_relay("relay", plan);
  auto& builder = network.add_site("builder", {built_plan});
  network.run(10s);
  EXPECT_TRUE(in_step(relay, builder));
  EXPECT_TRUE(network.is_right(relay, built_plan));
  EXPECT_EQ(relay.breaks(), 0);
  EXPECT_THAT(relay.alarms(), IsEmpty());

  const Status status = relay.status();
  const Status built = builder.status();
  for (const auto& agreement :
       fleet::judge_agreement({fleet::question("", relay), fleet::question("", builder)}))
    EXPECT_EQ(agreement.kind, fleet::Agreement::Kind::kSame) << agreement.detail;
  EXPECT_EQ(status.mode(), built.mode() + ", relayed");
  EXPECT_GT(status.margin_ms(), 200);
  EXPECT_NEAR(status.link_delay_ms(), 280, 15);
  EXPECT_NEAR(status.load_percent(), built.load_percent(), 10);
  EXPECT_EQ(status.relay().plps_size(), t2 ? 3 : 0);
  ASSERT_EQ(status.services_size(), 3);
  EXPECT_EQ(status.services(1).name(), built.services(1).name());
  EXPECT_NEAR(status.services(1).bit_rate(), built.services(1).bit_rate(), 2e5);
  const auto& frames = *status.streams().rbegin();
  EXPECT_EQ(frames.name(), t2 ? "T2-MI in" : "MIPs in");
  EXPECT_GE(std::ranges::count(frames.tests(), Status::Test::PASS, &Status::Test::state),
            t2 ? 10 : 6);
  EXPECT_EQ(std::ranges::count(frames.tests(), Status::Test::FAIL, &Status::Test::state), 0);
}

TEST_P(RelaySites, MoveToBuildingAndBackWithNoBreak) {
  auto& site = network.add_relay("site", plan, RelayNetwork::path(1, 1),
                                 R"(feed { name: "sat" path { url: "rtp://239.1.1.1:5000" } })");
  network.run(6s);
  EXPECT_EQ(site.apply(proto::PLAN, replaced(built_plan, "east", "sat")).result(), Response::OK);
  network.run(8s);
  EXPECT_THAT(site.status().mode(), Not(HasSubstr("relayed")));
  EXPECT_EQ(site.apply(proto::PLAN, plan).result(), Response::OK);
  network.run(6s);
  EXPECT_THAT(site.status().mode(), HasSubstr("relayed"));
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site, built_plan));
}

TEST_P(RelaySites, RefuseAPlanThatTheFeedDoesNotFit) {
  auto& site = network.add_relay("site", plan);
  network.run(7s);
  EXPECT_THAT(site.apply(proto::PLAN, t2 ? kRelayDvbt : kRelayT2mi).message(),
              HasSubstr(t2 ? "has no MIPs" : "no packets on PID 0x1000"));
}

TEST_P(RelaySites, WithholdAFeedThatBecomesASecondLate) {
  auto& site = network.add_relay("site", plan);
  auto& neighbour = network.add_relay("neighbour", plan);
  network.run(6s);
  site.box.link.delay += 1s;
  network.run(8s);
  EXPECT_FALSE(site.on_air());
  EXPECT_THAT(site.alarms(), Contains("feed-late"));
  EXPECT_EQ(site.apply(proto::PLAN, plan + " frequency_hz: 474000000", true).result(),
            Response::OK);
  network.run(6s);
  EXPECT_FALSE(site.on_air());
  site.box.link.delay -= 1s;
  network.run(8s);
  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(in_step(site, neighbour));
}

TEST_P(RelaySites, CannotKnowOfAFeedThatIsASecondLateFromTheStart) {
  auto& site = network.add_relay("site", plan);
  auto& neighbour = network.add_relay("neighbour", plan);
  site.box.link.delay += 1s;
  network.run(8s);
  EXPECT_TRUE(site.on_air());
  EXPECT_FALSE(in_step(site, neighbour));
  EXPECT_NE(fleet::judge_agreement({fleet::question("", site), fleet::question("", neighbour)})
                .front()
                .kind,
            fleet::Agreement::Kind::kSame);

  // A feed cannot be early, so the site finds its error once the link is right.
  site.box.link.delay -= 1s;
  network.run(6s);
  site.take_emissions();
  network.run(3s);
  EXPECT_TRUE(in_step(site, neighbour));
}

TEST_P(RelaySites, DateTheFramesAfreshWhenTheClockIsCorrected) {
  auto& site = network.add_relay("site", plan);
  site.box.timing = {.fix = false, .clock_error = -1700ms};
  site.reboot();
  network.run(6s);
  EXPECT_FALSE(site.on_air());
  site.box.timing = {};
  network.run(12s);
  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(network.is_right(site, built_plan));
}

TEST_P(RelaySites, MergeCopiesThatBothLoseDatagramsWithNoHit) {
  std::vector<SimulatedSite*> sites;
  for (const auto& [main, spare] : {std::pair{1, 2}, {3, 1}, {1, 3}}) {
    for (const Ticks skew : {-150ms, 0ms, main == 3 ? 100ms : 150ms}) {
      auto& site =
          *sites.emplace_back(&network.add_relay(fmt::format("{}-{}-{}", main, spare, skew / 1ms),
                                                 plan, copies(main, spare), "monitor: false"));
      site.box.links[RelayNetwork::address(1, spare)].delay = 250ms + skew;
    }
  }
  network.run(6s);
  for (SimulatedSite* site : sites) {
    // Among null packets, a loss from plain UDP shows only some datagrams later.
    const int period = !t2 && site->name().find("3-") != std::string::npos ? 200 : 20;
    site->box.link.loses = [period](std::int64_t number) { return number % period == 0; };
    site->box.links.begin()->second.loses = [period](std::int64_t number) {
      return number % period == period / 2;
    };
  }
  network.run(5s);
  for (const SimulatedSite* site : sites) {
    EXPECT_TRUE(network.is_right(*site, built_plan));
    EXPECT_EQ(site->breaks(), 0) << site->name();
    EXPECT_EQ(site->status().unproven_slots(), 0) << site->name();
  }
}

TEST_P(RelaySites, LoseEitherCopyWithNoHit) {
  auto& site = network.add_relay("site", plan, copies(1, 2));
  Link& spare = site.box.links[RelayNetwork::address(1, 2)] = {.delay = 400ms};
  network.run(6s);
  EXPECT_NEAR(site.status().feeds(0).copies(1).delay_ms(), 430, 20);
  for (Link* link : {&site.box.link, &spare}) {
    link->up = false;
    network.run(6s);
    EXPECT_THAT(site.alarms(), Contains("copy-lost"));
    EXPECT_THAT(site.alarms(), Not(Contains("feed-lost")));
    link->up = true;
    network.run(2s);
  }
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site, built_plan));
}

TEST_P(RelaySites, TakeNothingFromASpareWithOtherBytes) {
  auto& site = network.add_relay("site", plan, copies(1, 2));
  Link& spare = site.box.links[RelayNetwork::address(1, 2)] = {.delay = 100ms};
  network.run(6s);
  spare.spoils = [count = 0](ts::Packet& packet) mutable {
    if (++count % 500 == 0) packet.bytes[100] ^= 1U;
  };
  network.run(4s);
  EXPECT_EQ(site.status().feeds(0).copies(1).state(), Copy::DIFFERS);
  EXPECT_THAT(site.alarms(), Contains("copy-differs"));
  spare.spoils = {};
  network.run(5s);
  EXPECT_EQ(site.status().feeds(0).copies(1).state(), Copy::GOOD);
  EXPECT_TRUE(network.is_right(site, built_plan));
}

TEST_P(RelaySites, CarryOnFromTheSpareAfterErrorsAndLossOfTheMainInput) {
  auto& site = network.add_relay("site", plan, copies(1, 2));
  site.box.links[RelayNetwork::address(1, 2)] = {.delay = 300ms};
  network.run(6s);
  site.box.link.spoils = [count = 0](ts::Packet& packet) mutable {
    if (++count == 100) packet.bytes[100] ^= 1U;
  };
  network.run(1500ms);
  site.take_emissions();
  const Status before = site.status();
  site.box.link.up = false;
  network.run(10s);
  EXPECT_TRUE(site.on_air());
  EXPECT_EQ(site.breaks(), 0);
  const Status after = site.status();
  const auto errors_in = [](const Status& status) {
    std::uint64_t errors = 0;
    for (const auto& test : status.streams().rbegin()->tests()) errors += test.errors();
    return errors;
  };
  EXPECT_EQ(errors_in(after), errors_in(before));

  // The site cannot tell which of the two was right.
  EXPECT_THAT(site.alarms(), Contains("spare-gateway"));
  site.box.link.up = true;
  network.run(5s);
  EXPECT_THAT(site.alarms(), Not(Contains("spare-gateway")));
  EXPECT_EQ(site.breaks(), 0);
}

TEST_P(RelaySites, SaySoOnASpareThatTheyCouldNotCompare) {
  auto& site = network.add_relay("site", plan, copies(1, 2));
  site.box.links[RelayNetwork::address(1, 2)] = {};
  site.box.link.up = false;
  network.run(7s);
  EXPECT_TRUE(site.on_air());
  EXPECT_THAT(site.alarms(), Contains("spare-gateway"));
  site.box.link.up = true;
  network.run(5s);
  EXPECT_THAT(site.alarms(), Not(Contains("spare-gateway")));
  EXPECT_EQ(site.breaks(), 0);
}

TEST_P(RelaySites, DoNotSwitchToAnotherGatewayUnasked) {
  add_other_gateway(0s);
  auto& site = network.add_relay("site", plan, copies(1, 1, 2));
  network.run(7s);
  EXPECT_EQ(site.status().feeds(0).copies(1).state(), Copy::OTHER_STREAM);
  network.set_gateway_up(1, false);
  network.run(5s);
  EXPECT_THAT(site.status().reason(), HasSubstr("switch_gateways is off"));
  EXPECT_EQ(site.apply(proto::PLAN, plan + " frequency_hz: 474000000", true).result(),
            Response::OK);
  network.run(5s);
  EXPECT_FALSE(site.on_air());
  network.set_gateway_up(1, true);
  network.run(6s);
  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(network.is_right(site, built_plan));
}

TEST_P(RelaySites, SwitchGatewaysAtABoundaryIfAsked) {
  add_other_gateway(0s);
  auto& site = network.add_relay("site", plan, copies(1, 1, 2), "switch_gateways: true");
  auto& on_spare = network.add_relay("on-spare", plan, RelayNetwork::path(2, 1));
  const OutputRecord output{site};
  network.run(7s);
  network.set_gateway_up(1, false);
  network.run(3s);
  EXPECT_TRUE(site.on_air());
  EXPECT_THAT(site.alarms(), Contains("spare-gateway"));
  const Status switched = site.status();
  const Status started = on_spare.status();
  EXPECT_EQ(switched.frames().rbegin()->fingerprint(), started.frames().rbegin()->fingerprint());

  // The way back costs no frame if both gateways have the same grid, as they have here in DVB-T2.
  network.set_gateway_up(1, true);
  site.take_emissions();
  const auto before_return = std::ssize(output.packets);
  network.run(16s);
  EXPECT_THAT(site.alarms(), Not(Contains("spare-gateway")));
  EXPECT_EQ(site.status().feeds(0).copies(1).state(), Copy::OTHER_STREAM);
  EXPECT_EQ(site.breaks(), t2 ? 0 : 1);
  if (!t2) return;

  // The counters run on through the whole of it.
  const Stream sent =
      only({output.packets.begin() + before_return, output.packets.end()}, kT2miPid);
  for (std::size_t at = 1; at < sent.size(); ++at)
    ASSERT_EQ(sent[at].counter(), (sent[at - 1].counter() + 1) % 16) << at;
  const auto packets = t2mi_packets(sent);
  for (std::size_t at = 1; at < packets.size(); ++at) {
    ASSERT_EQ(packets[at][1], (packets[at - 1][1] + 1) % 256) << at;
    ASSERT_LE((packets[at][2] / 16 + 16 - packets[at - 1][2] / 16) % 16, 1) << at;
  }
}

TEST_P(RelaySites, FeedOneExciterAsAPair) {
  // Frames of changing size, which two boxes must still number alike.
  int frame = 0;
  const auto vary = [&](ts::Bytes& packet) {
    if (packet[0] == 0x21 && ++frame % 3 == 0) packet.resize(1000);
  };
  const GatewayStream stream = GatewayStream::made_by(built_plan, recipe);
  const GatewayStream varying = t2 ? stream.repacked(vary) : stream;
  network.add_gateway(varying);
  HitlessReceiver exciter;
  std::vector<SimulatedSite*> boxes;
  for (const char* name : {"a", "b"}) {
    boxes.push_back(
        &network.add_relay(name, plan, RelayNetwork::path(2, 1), R"(pair { name: "hill" })"));
    boxes.back()->watcher = [&](const net::Endpoint& /*to*/, ts::ByteView datagram) {
      exciter.take(datagram, network.now());
    };
    network.run(6s);
  }
  boxes[0]->kill();
  network.run(2s);
  boxes[0]->start();
  network.run(6s);
  boxes[1]->kill();
  network.run(2s);
  EXPECT_EQ(exciter.missing, 0);
  EXPECT_EQ(exciter.locks, 1);
  if (t2) {
    EXPECT_TRUE(is_part_of(t2mi_packets(exciter.stream), t2mi_packets(varying.packets)));
  } else {
    EXPECT_FALSE(std::ranges::search(varying.packets, exciter.stream).empty());
  }
}

TEST_P(RelaySites, CountTheErrorsOfTheirFramesLive) {
  auto& site = network.add_relay("site", plan);
  network.run(6s);
  site.box.link.loses = [](std::int64_t number) { return number % 500 == 0; };
  network.run(4s);
  const Status status = site.status();
  std::set<std::string> failing;
  for (const auto& test : status.streams().rbegin()->tests()) {
    if (test.errors() > 0) failing.insert(test.name());
  }
  EXPECT_THAT(failing, Contains(t2 ? "T2MI_packet_count_error" : "MIP_pointer_error"));
  EXPECT_THAT(site.alarms(), testing::IsSupersetOf({"feed-damage", "unproven"}));
  EXPECT_TRUE(site.on_air());
}

TEST(RegionalSites, AgreeAndDoWhatThePlanSaysWithoutTheirFeed) {
  const FeedRecipe recipe{.duration = 30s, .load = 40};
  RelayNetwork network{recipe};
  network.add_gateway(GatewayStream::made_by(national_plan(), recipe).repacked());
  auto& near = network.add_relay("near", regional_plan());
  auto& carries_on = network.add_relay("carries-on", regional_plan("on_loss: CARRY_ON"));
  auto& national = network.add_relay("national", kRelayT2mi + " transport_stream_id: 0x0102");
  network.run(3s);
  auto& far = network.add_relay("far", regional_plan());
  far.box.link.delay = 400ms;
  network.run(7s);
  const auto forget_emissions = [&] {
    for (auto* site : {&near, &carries_on, &national, &far}) site->take_emissions();
  };
  EXPECT_EQ(near.breaks() + carries_on.breaks() + far.breaks(), 0);
  forget_emissions();
  network.run(2s);
  EXPECT_TRUE(in_step(near, far));
  EXPECT_TRUE(in_step(near, carries_on));
  EXPECT_THAT(near.alarms(), IsEmpty());
  const Status status = near.status();
  EXPECT_EQ(status.relay().plps(1).content(), Status::Plp::REGIONAL);
  std::vector<std::uint32_t> services;
  for (const auto& service : status.services()) services.push_back(service.id());
  EXPECT_THAT(services, ElementsAre(101, 103, 301));

  for (auto* site : {&near, &carries_on}) site->box.links[kFirstPath].up = false;
  network.run(4s);
  EXPECT_THAT(near.status().reason(), HasSubstr("packets from feed \"regional\""));
  EXPECT_THAT(carries_on.alarms(), Contains("national-plp"));
  EXPECT_EQ(carries_on.breaks(), 0);
  forget_emissions();
  network.run(1s);
  EXPECT_TRUE(in_step(carries_on, national));

  for (auto* site : {&near, &carries_on}) site->box.links[kFirstPath].up = true;
  network.run(6s);
  EXPECT_EQ(carries_on.breaks(), 0);
  forget_emissions();
  network.run(2s);
  EXPECT_TRUE(in_step(near, far));
  EXPECT_TRUE(in_step(carries_on, far));
}

TEST(RelaySite, SaysSoWhenItsPidLeavesTheCarrier) {
  const FeedRecipe recipe{
      .duration = 20s, .load = 10, .carrier = BitRate{7'000'000}, .mips = false};
  RelayNetwork network{recipe};
  network.add_gateway(
      GatewayStream::made_by(national_plan(), recipe).in_carrier(build(recipe), recipe));
  auto& site = network.add_relay("site", kRelayT2mi);
  network.run(6s);
  EXPECT_TRUE(site.on_air());
  site.box.link.spoils = [](ts::Packet& packet) {
    if (packet.pid() == kT2miPid) packet.bytes[3] |= 0x80U;
  };
  network.run(4s);
  EXPECT_THAT(site.status().reason(), HasSubstr("scrambled packets on PID 0x1000"));
  site.box.link.spoils = {};
  network.run(4s);
  EXPECT_TRUE(site.on_air());
}

}  // namespace
}  // namespace sfn::test
