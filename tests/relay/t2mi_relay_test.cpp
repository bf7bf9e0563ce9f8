// A relay of T2-MI, on recordings.

#include "firmware/config/explain.h"
#include "tests/relay/gateway_stream.h"
#include "tests/support/files.h"

namespace sfn::test {
namespace {

using engine::RelayObstacle;

const GatewayStream& relative_stream() {
  static const auto stream =
      GatewayStream::made_by(national_plan(""), {.duration = 7s, .load = 40});
  return stream;
}

SiteRun relay_t2mi(const Stream& stream, const Reception& reception = {}) {
  return run_site(config::parse_plan("plan", kRelayT2mi).plan, stream, reception);
}

TEST(T2miRelay, SendsTheVeryFramesOfOurGateway) {
  for (const char* time : {"", "absolute_time {}"}) {
    const SiteRun gateway = run_site(config::parse_plan("plan", national_plan(time)).plan,
                                     build({.duration = 5s, .load = 40}));
    // A relative timestamp names no second, so the date says where the recording starts.
    const SiteRun relay =
        relay_t2mi(gateway.stream(), {.near = gateway.frames.front().report.head.start + 400ms});
    EXPECT_TRUE(is_tail_of(relay, gateway));
    EXPECT_EQ(relay.frames.size(), gateway.frames.size() - 2);
  }
}

TEST(T2miRelay, PassesFramesThatStartInsideAPacketOfACarrier) {
  const FeedRecipe carrier{
      .duration = 7s, .load = 10, .carrier = BitRate{9'000'000}, .mips = false};
  const GatewayStream foreign = relative_stream().repacked().in_carrier(build(carrier), carrier);
  const SiteRun whole = relay_t2mi(foreign.packets);
  EXPECT_GT(whole.frames.size(), 35);
  EXPECT_EQ(whole.unproven(), 0);
  EXPECT_TRUE(is_part_of(t2mi_packets(whole.stream()), t2mi_packets(foreign.packets)));
  EXPECT_THAT(failed_checks(whole.stream()), IsEmpty());

  std::set<engine::Fingerprint> fingerprints;
  for (const Frame& frame : whole.frames) fingerprints.insert(frame.report.fingerprint);
  for (std::uint32_t seed = 1; seed < 20; ++seed) {
    const auto late = ts::as_bytes(foreign.packets).subspan(std::size_t{seed} * 199'999);
    const SiteRun joiner =
        run_site(config::parse_plan("plan", kRelayT2mi).plan, {late}, {.seed = seed});
    ASSERT_GT(joiner.frames.size(), 10);
    EXPECT_TRUE(joiner.frames.front().report.head.entry_point);
    for (const Frame& frame : joiner.frames)
      EXPECT_TRUE(fingerprints.contains(frame.report.fingerprint)) << seed;
  }
}

using RelayOfCapture = RealCapture;

TEST_F(RelayOfCapture, KeepsEveryT2miPacketOfARealGateway) {
  constexpr ts::Pid kPid{0x40};
  const Stream capture = read("t2mi-colombia.ts");
  const SiteRun relay =
      run_site(config::parse_plan("plan", replaced(kRelayT2mi, "0x1000", "0x40")).plan, capture);
  EXPECT_EQ(relay.frames.size(), 16);
  const auto sent = t2mi_packets(relay.stream(), kPid);
  EXPECT_EQ(sent.size(), 16 * 23);
  EXPECT_TRUE(is_part_of(sent, t2mi_packets(capture, kPid)));
}

TEST(T2miRelay, PassesFramesOfChangingSize) {
  int frame = 0;
  const GatewayStream changing = relative_stream().repacked([&](ts::Bytes& packet) {
    if (packet[0] != 0x21) return;
    if (++frame % 3 == 0) packet.clear();
    if (frame % 3 == 1) packet.resize(packet.size() + 5000);
    // A type that this firmware does not know.
    if (frame % 3 == 1) packet[0] = 0x7F;
  });
  const SiteRun relay = relay_t2mi(changing.packets);
  EXPECT_THAT(relay.all<engine::Muted>(), IsEmpty());
  EXPECT_TRUE(is_part_of(t2mi_packets(relay.stream()), t2mi_packets(changing.packets)));
}

/// Signals a FEF part of 100 ms after every second T2 frame, and moves the timestamps to make room.
GatewayStream with_fef(const GatewayStream& stream) {
  constexpr std::uint64_t kFefPeriods = 685'710;  // At 6 MHz, a whole number of ticks.
  std::int64_t superframes = 0;
  return stream.repacked([&](ts::Bytes& packet) {
    shift_timestamp(packet, Ticks{superframes * static_cast<std::int64_t>(kFefPeriods) * 63 / 16});
    if (packet[0] != 0x10) return;
    superframes += packet[6];
    put_field(packet, 16 + 15, 1, 1);  // The mixed bit of S2.
    // FEF_TYPE, FEF_LENGTH and FEF_INTERVAL go after the RF loop of L1CONF.
    ts::BitReader in{ts::ByteView{packet}.subspan(6 + 2 + 21)};
    const auto bits = in.get<std::size_t>(16);
    ts::BitWriter conf;
    for (std::size_t bit = 0; bit < bits; ++bit) {
      if (bit == 70) conf.put(4, 0).put(22, kFefPeriods).put(8, 2);
      conf.put(1, in.get(1));
    }
    ts::Bytes changed{packet.begin(), packet.begin() + 6 + 2 + 21};
    std::ranges::copy(ts::BitWriter{}.put(16, conf.bits()).append(conf.bytes()).bytes(),
                      std::back_inserter(changed));
    changed.insert(changed.end(),
                   packet.begin() + 6 + 2 + 21 + 2 + static_cast<std::ptrdiff_t>((bits + 7) / 8),
                   packet.end());
    packet = changed;
  });
}

TEST(T2miRelay, PassesASignalWithFefPartsAndDoesNotReplaceAPlpInIt) {
  const FeedRecipe recipe{.duration = 6s, .load = 40};
  const GatewayStream fef = with_fef(GatewayStream::made_by(national_plan(), recipe));
  const SiteRun relay = relay_t2mi(fef.packets);
  ASSERT_GT(relay.frames.size(), 30);
  EXPECT_EQ(relay.unproven(), 0);
  EXPECT_TRUE(is_part_of(t2mi_packets(relay.stream()), t2mi_packets(fef.packets)));
  const auto emission = [&](std::size_t frame) {
    return relay.frames[frame].report.head.start + relay.frames[frame].report.head.emission_delay;
  };
  EXPECT_EQ(std::chrono::round<std::chrono::milliseconds>(emission(1) - emission(0)), 113ms);
  EXPECT_EQ(std::chrono::round<std::chrono::milliseconds>(emission(2) - emission(1)), 213ms);

  const SiteRun regional = run_site(config::parse_plan("plan", regional_plan()).plan,
                                    views_of({fef.packets, build(recipe)}));
  EXPECT_THAT(regional.frames, IsEmpty());
  EXPECT_EQ(regional.waiting.obstacle, RelayObstacle::kFef);
}

TEST(T2miRelay, PassesOnePartOfACompositeSignal) {
  const Stream part = relative_stream().repacked([](ts::Bytes& packet) { packet[3] = 1; }).packets;
  EXPECT_TRUE(
      is_part_of(t2mi_packets(run_site(config::parse_plan("plan", kRelayT2mi).plan, part).stream()),
                 t2mi_packets(part)));
}

TEST(T2miRelay, NamesWhatItCannotRelay) {
  const auto scrambled = [] {
    Stream stream = relative_stream().packets;
    for (ts::Packet& packet : stream) packet.bytes[3] |= 0x80U;
    return stream;
  };
  const auto edited = [](const GatewayStream::Edit& edit) {
    return relative_stream().repacked(edit).packets;
  };
  const std::vector<std::pair<Stream, std::string>> cases{
      {build({.duration = 1s}), "no whole T2-MI frames on PID 0x1000"},
      {{relative_stream().packets.begin(), relative_stream().packets.begin() + 200},
       "no whole T2-MI frames"},
      {scrambled(), "scrambled packets"},
      {edited([](ts::Bytes& packet) { packet[3] = packet[0] == 0x21 ? 1 : 0; }),
       "composite signal"},
      {edited([](ts::Bytes& packet) {
         if (packet[0] == 0x20) std::fill(packet.begin() + 7, packet.end(), 0xFF);
       }),
       "null timestamps"},
      {edited([](ts::Bytes& packet) {
         if (packet[0] == 0x20) put_field(packet, 48, 27, 5);
       }),
       "do not step by one super-frame"},
      {edited([](ts::Bytes& packet) {
         if (packet[0] == 0x10) packet.resize(20);
       }),
       "L1 is missing or not valid"}};
  const engine::Plan plan = config::parse_plan("plan", kRelayT2mi).plan;
  for (const auto& [stream, words] : cases) {
    const SiteRun relay = run_site(plan, stream);
    // The first timestamp is believed until others contradict it.
    EXPECT_LE(relay.frames.size(), words.starts_with("do not step") ? 2 : 0) << words;
    EXPECT_THAT(config::explain(relay.waiting, plan), HasSubstr(words));
  }
}

TEST(T2miRelay, PassesOneWrongTimestampAndFollowsAJump) {
  const auto shifted_from = [](int first, int last) {
    int count = 0;
    return relative_stream().repacked([&](ts::Bytes& packet) {
      count += packet[0] == 0x20 ? 1 : 0;
      if (count >= first && count <= last) shift_timestamp(packet, 45ms);
    });
  };
  const SiteRun once = relay_t2mi(shifted_from(20, 20).packets);
  EXPECT_THAT(once.all<engine::Muted>(), IsEmpty());
  EXPECT_GT(once.unproven(), 0);

  const SiteRun jumped = relay_t2mi(shifted_from(21, INT32_MAX).packets);
  ASSERT_EQ(jumped.all<engine::Muted>().size(), 1);
  EXPECT_EQ(jumped.all<engine::Muted>().front().cause, engine::MuteCause::kTimestampJump);
  EXPECT_GE(jumped.frames.size() + 6, once.frames.size());
}

TEST(T2miRelay, ReportsEveryFrameThatDamageChanges) {
  for (const Stream& clean : {relative_stream().packets, relative_stream().repacked().packets}) {
    std::set<engine::Fingerprint> right;
    const SiteRun whole = relay_t2mi(clean);
    for (const Frame& frame : whole.frames) right.insert(frame.report.fingerprint);
    int stayed_on_air = 0;
    for (std::uint32_t seed = 1; seed <= 150; ++seed) {
      std::mt19937 random{seed};
      Stream damaged = clean;
      // Half of the faults are aimed at the end of a frame.
      auto at = damaged.begin() + 2000 + static_cast<int>(random() % 8000);
      if (seed % 2 == 0)
        at = std::search(at, damaged.end(), whole.frames[30].packets.end() - 1,
                         whole.frames[30].packets.end()) -
             static_cast<int>(random() % 8);
      const auto length = std::array{1, 7, 16, 70, 700}.at(random() % 5);
      if (seed % 3 == 0) damaged.erase(at, at + length);
      if (seed % 3 == 1)
        std::for_each(at, at + length, [](ts::Packet& packet) { packet.set_errored(); });
      if (seed % 3 == 2) at->bytes.at(4 + random() % 184) ^= 0x10U;
      const SiteRun relay = relay_t2mi(damaged);
      stayed_on_air += relay.all<engine::Muted>().empty() ? 1 : 0;
      EXPECT_GE(relay.frames.size() + 8, whole.frames.size()) << seed;
      for (const Frame& frame : relay.frames) {
        // Nothing protects stuffing, and no modulator reads it.
        if (right.contains(frame.report.fingerprint) || frame.report.unproven > 0) continue;
        EXPECT_TRUE(seed % 3 == 2 || damaged.size() == clean.size()) << seed;
        EXPECT_TRUE(is_part_of(t2mi_packets(frame.packets), t2mi_packets(clean))) << seed;
      }
    }
    EXPECT_GT(stayed_on_air, 110);
  }
}

TEST(T2miRelay, MutesWhenDamageOutlastsItsTolerance) {
  Stream damaged = relative_stream().packets;
  for (std::size_t at = 4000; at < damaged.size(); at += 4) {
    if (!damaged[at].unit_start()) damaged[at].set_errored();
  }
  const auto muted = relay_t2mi(damaged).all<engine::Muted>();
  ASSERT_FALSE(muted.empty());
  EXPECT_THAT(relay_t2mi(damaged, {.tolerance = 0s}).unproven(), 0);
}

}  // namespace
}  // namespace sfn::test
