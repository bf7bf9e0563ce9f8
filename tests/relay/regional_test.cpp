// A relay that replaces a PLP, on recordings.

#include "firmware/config/explain.h"
#include "firmware/config/plan_change.h"
#include "tests/relay/gateway_stream.h"
#include "tests/support/files.h"

namespace sfn::test {
namespace {

const FeedRecipe kNationalFeed{.duration = 9s, .load = 40};
const FeedRecipe kRegionalFeed{.duration = 9s, .load = 40, .seed = 2, .mips = false, .eit = true};

/// Its frames have no phase in common with the epoch's.
const GatewayStream& national_stream() {
  static const auto stream =
      GatewayStream::made_by(national_plan(), kNationalFeed).repacked([](ts::Bytes& packet) {
        shift_timestamp(packet, 36ms);
      });
  return stream;
}

const Stream& regional_feed() {
  static const Stream feed = build(kRegionalFeed);
  return feed;
}

SiteRun replace(const std::string& plan, const Stream& national,
                const Stream& regional = regional_feed(), const Reception& reception = {}) {
  return run_site(config::parse_plan("plan", plan).plan, views_of({national, regional}), reception);
}

std::set<int> services_in_plp(const Stream& stream, int plp) {
  std::set<int> ids;
  const analysis::PsiTables psi = psi_of(extract_plp(stream, plp));
  for (const auto& program : psi.programs()) ids.insert(ts::number(program.id));
  return ids;
}

std::vector<ts::Bytes> without_plp(std::vector<ts::Bytes> packets, int plp) {
  for (ts::Bytes& packet : packets) {
    if (packet[0] == 0x00 && packet[7] == plp) packet.resize(9);
  }
  return packets;
}

// Sites of different releases must build the same regional PLP, so this value never changes.
TEST(Regional, GivesItsGoldenFingerprint) {
  const SiteRun site = replace(regional_plan(), national_stream().packets);
  const auto bytes = ts::as_bytes(site.frames.at(40).packets);
  EXPECT_EQ(ts::crc32(bytes), 282227718U);
}

TEST(Regional, CountsEachPacketThatADamagedBlockChanges) {
  const Stream clean = replace(regional_plan(), national_stream().packets).stream();
  // Through a whole frame, so that some of the damage is in the replaced PLP.
  for (std::size_t at = 15'000; at < 15'320; at += 40) {
    Stream damaged = national_stream().packets;
    damaged.at(at).bytes[100] ^= 1U;
    const SiteRun site = replace(regional_plan(), damaged);
    const Stream sent = site.stream();
    ASSERT_EQ(sent.size(), clean.size());
    std::int64_t differing = 0;
    for (std::size_t place = 0; place < sent.size(); ++place)
      differing += sent[place] != clean[place] ? 1 : 0;
    // The end of a block shares a packet with the start of the next.
    EXPECT_LE(differing, site.unproven() + 1) << at;
  }
}

TEST(Regional, ReplacesOneOfThreePlpsAndLeavesAllElse) {
  for (const int plp : {1, 2}) {
    SCOPED_TRACE(plp);
    const std::string plan =
        replaced(replaced(regional_plan(), "plp: 1", fmt::format("plp: {}", plp)), "replace_plp: 1",
                 fmt::format("replace_plp: {}", plp));
    const SiteRun site = replace(plan, national_stream().packets);
    ASSERT_GT(site.frames.size(), 50);
    EXPECT_EQ(site.unproven(), 0);
    EXPECT_EQ(site.dropped(), 0);
    const Stream sent = site.stream();
    EXPECT_THAT(services_in_plp(sent, plp), ElementsAre(301));
    EXPECT_THAT(services_in_plp(sent, 0), ElementsAre(101));
    EXPECT_TRUE(is_part_of(without_plp(t2mi_packets(sent), plp),
                           without_plp(t2mi_packets(national_stream().packets), plp)));

    const ScratchFile file{sent};
    file::Recording recording{file.path()};
    const auto verdicts = analysis::verify(recording);
    EXPECT_THAT(failed_checks(verdicts), IsEmpty());
    for (const auto check : {analysis::Check::kReceiverBuffer, analysis::Check::kInBand})
      EXPECT_TRUE(verdicts.front().findings.results().at(check).tested);
  }
}

TEST(Regional, LateJoinersAgree) {
  const engine::Plan plan = config::parse_plan("plan", regional_plan()).plan;
  const SiteRun whole = replace(regional_plan(), national_stream().packets);
  for (std::uint32_t seed = 1; seed <= 20; ++seed) {
    std::mt19937 random{seed};
    const auto late = [&](const Stream& feed) {
      return ts::as_bytes(feed).subspan(random() % (feed.size() * 100));
    };
    EXPECT_TRUE(is_tail_of(
        run_site(plan, {late(national_stream().packets), late(regional_feed())}, {.seed = seed}),
        whole))
        << seed;
  }
}

TEST(Regional, DatesRelativeTimestampsByAReferenceInTheSameFeed) {
  const FeedRecipe recipe{
      .duration = 9s, .load = 20, .seed = 3, .carrier = BitRate{9'000'000}, .mips = false};
  const Stream carrier = GatewayStream::made_by(national_plan(""), kNationalFeed)
                             .in_carrier(build(recipe), recipe)
                             .packets;
  const engine::Plan undated = config::parse_plan("plan", regional_plan()).plan;
  EXPECT_THAT(config::explain(replace(regional_plan(), carrier).waiting, undated),
              HasSubstr("has relative timestamps and no reference_pid"));
  EXPECT_EQ(replace(regional_plan("", "reference_pid: 0x1ff5"), carrier).waiting.obstacle,
            engine::RelayObstacle::kNoReference);

  const SiteRun dated = replace(regional_plan("", "reference_pid: 0x1ff0"), carrier);
  EXPECT_THAT(services_in_plp(dated.stream(), 1), ElementsAre(301));
  const SiteRun gateway =
      run_site(config::parse_plan("plan", national_plan("")).plan, build(kNationalFeed));
  EXPECT_EQ(std::ranges::count(gateway.frames, dated.frames.at(0).report.head.start,
                               [](const Frame& frame) { return frame.report.head.start; }),
            1);

  // The carrier may have the regional services too.
  const engine::Plan one_feed =
      config::parse_plan("plan", R"(stream_rules: 3 transport_stream_id: 2 original_network_id: 1
      feed { name: "east" reference_pid: 0x1ff0 service { id: 102 } } relay { t2mi { replace_plp: 0 } })")
          .plan;
  const SiteRun whole = run_site(one_feed, carrier);
  EXPECT_THAT(services_in_plp(whole.stream(), 0), ElementsAre(102));
  EXPECT_THAT(failed_checks(whole.stream()), IsEmpty());
  EXPECT_TRUE(is_tail_of(
      run_site(one_feed, {ts::as_bytes(carrier).subspan(3'000'001)}, {.seed = 1}), whole));
}

TEST(Regional, NamesASignalThatItCannotChange) {
  // In an L1-current packet: L1PRE and the length of L1CONF, then its first PLP; then L1DYN.
  constexpr std::size_t kSecondPlp = 16 + 168 + 16 + 70 + 89;
  constexpr std::size_t kDynamicSecondPlp = 16 + 168 + 16 + 376 + 16 + 71 + 48;
  int frame = 0;
  const auto with_l1 = [](const std::function<void(ts::Bytes&)>& edit) {
    return national_stream()
        .repacked([&](ts::Bytes& packet) {
          if (packet[0] == 0x10) edit(packet);
        })
        .packets;
  };
  const auto field = [&](std::size_t bit, std::size_t bits, std::uint64_t value) {
    return with_l1([=](ts::Bytes& packet) { put_field(packet, bit, bits, value); });
  };
  const std::vector<std::pair<Stream, std::string>> cases{
      {field(kSecondPlp, 8, 9), "has no PLP 1 to replace"},
      {field(kSecondPlp + 8, 3, 2), "a common or type 2 PLP"},
      {field(kSecondPlp + 11, 5, 2), "generic stream"},
      {field(kSecondPlp + 55, 8, 2), "frame by frame"},
      {field(kSecondPlp + 73, 1, 1), "type B"},
      {field(kDynamicSecondPlp + 30, 10, 2), "too few baseband frames"},
      {with_l1([&](ts::Bytes& packet) {
         put_field(packet, kDynamicSecondPlp + 8, 22, 162'000U + (++frame / 3 % 2 == 0 ? 0U : 10U));
       }),
       "only a static one will do"}};
  const std::string plan = regional_plan("on_loss: CARRY_ON");
  for (const auto& [stream, words] : cases) {
    const SiteRun site = replace(plan, stream);
    EXPECT_THAT(site.frames, IsEmpty()) << words;
    EXPECT_THAT(config::explain(site.waiting, config::parse_plan("plan", plan).plan),
                HasSubstr(words));
  }
}

TEST(Regional, SendsTheNationalPlpWithoutItsFeedOnlyIfThePlanSaysSo) {
  const Stream half{regional_feed().begin(),
                    regional_feed().begin() + std::ssize(regional_feed()) / 2};
  const SiteRun carries_on =
      replace(regional_plan("on_loss: CARRY_ON"), national_stream().packets, half);
  EXPECT_THAT(carries_on.all<engine::Muted>(), IsEmpty());
  EXPECT_FALSE(carries_on.frames.front().report.feed_absent);
  EXPECT_TRUE(carries_on.frames.back().report.feed_absent);
  EXPECT_TRUE(is_part_of(t2mi_packets(carries_on.frames.back().packets),
                         t2mi_packets(national_stream().packets)));
  EXPECT_LT(replace(regional_plan(), national_stream().packets, half).frames.size() + 30,
            carries_on.frames.size());
}

TEST(Regional, ChangesItsPlanAtOneFrameWithNoBreak) {
  const std::string other_service =
      replaced(regional_plan(), "id: 103 output_id: 301", "id: 102 output_id: 302");
  const std::vector<std::tuple<std::string, std::string, int, int>> changes{
      {kRelayT2mi, regional_plan(), 102, 301},
      {regional_plan(), kRelayT2mi, 301, 102},
      {regional_plan(), other_service, 301, 302}};
  for (const auto& [from, to, before, after] : changes) {
    SCOPED_TRACE(after);
    auto plan = config::parse_plan("a", from);
    auto next =
        config::parse_plan("b", to + " revision: 1" + activation(Epoch{}.utc(kSomeDay + 6s), 1));
    config::align(plan, next);
    const auto run = [&](std::size_t skipped) {
      return run_site(plan.plan,
                      {ts::as_bytes(national_stream().packets).subspan(skipped),
                       ts::as_bytes(regional_feed()).subspan(skipped)},
                      {.next = next.plan});
    };
    const SiteRun site = run(0);
    EXPECT_THAT(site.all<engine::Muted>(), IsEmpty());
    EXPECT_EQ(site.all<engine::PlanChanged>().size(), 1);
    const Stream sent = site.stream();
    EXPECT_THAT(services_in_plp({sent.begin(), sent.begin() + std::ssize(sent) / 3}, 1),
                ElementsAre(before));
    EXPECT_THAT(services_in_plp(sent, 1), ElementsAre(after));
    EXPECT_TRUE(is_tail_of(run(1'000'003), site));
  }
}

}  // namespace
}  // namespace sfn::test
