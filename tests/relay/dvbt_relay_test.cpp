// A relay of DVB-T with MIPs, on recordings.

#include <numeric>

#include "firmware/config/explain.h"
#include "firmware/core/relay/relay.h"
#include "tests/relay/gateway_stream.h"
#include "tests/support/files.h"

namespace sfn::test {
namespace {

constexpr std::ptrdiff_t kMegaFrame = 2016;

const SiteRun& sfn_adapter() {
  static const SiteRun run = run_site(simple_plan(), build({.duration = 10s}));
  return run;
}

SiteRun relay_dvbt(const std::vector<ts::Batch>& batches) {
  SiteRun run;
  relay::Relay relay{config::parse_plan("plan", kRelayDvbt).plan, run};
  relay.start_near(Epoch{}.utc(sfn_adapter().frames.front().report.head.start));
  for (const ts::Batch& batch : batches) relay.push(engine::FeedIndex::kFirst, batch);
  run.waiting = relay.waiting();
  return run;
}

/// The stream lacks `count` packets from `at` on, and the input says `loss` of them.
SiteRun relay_with_loss(std::ptrdiff_t at, std::size_t count, const ts::Batch& loss) {
  const Stream stream = sfn_adapter().stream();
  const auto first = static_cast<std::size_t>(at);
  return relay_dvbt({{ts::Packets{stream}.first(first)},
                     {ts::Packets{stream}.subspan(first + count), loss.lost, loss.broken}});
}

std::int64_t differing_packets(const SiteRun& relay) {
  const Stream own = relay.stream();
  const Stream right = sfn_adapter().stream();
  return std::inner_product(own.rbegin(), own.rend(), right.rbegin(), std::int64_t{0}, std::plus{},
                            std::not_equal_to{});
}

TEST(DvbtRelay, SendsTheVeryMegaFramesAfterTwoMips) {
  const Stream stream = sfn_adapter().stream();
  const SiteRun relay = relay_dvbt({{stream}});
  EXPECT_TRUE(is_tail_of(relay, sfn_adapter()));
  EXPECT_EQ(relay.frames.size(), sfn_adapter().frames.size() - 2);
}

TEST(DvbtRelay, FollowsAChangeOfMode) {
  constexpr dvbt::Mode kFaster{.constellation = dvbt::Constellation::kQam16,
                               .guard = dvbt::Guard::k1_8};
  const SiteRun adapter =
      run_site(simple_plan(), build({.duration = 10s, .mode_change = {{8, kFaster}}}));
  const Stream stream = adapter.stream();
  const SiteRun relay = relay_dvbt({{stream}});
  EXPECT_TRUE(is_tail_of(relay, adapter));
  EXPECT_THAT(relay.all<engine::Muted>(), IsEmpty());
  EXPECT_EQ(relay.all<engine::ModeSignalled>().size(), 2);
}

TEST(DvbtRelay, PassesMipsThatAreAnywhereInTheirMegaFrames) {
  Stream stream = sfn_adapter().stream();
  std::mt19937 random{1};
  for (auto end = stream.begin() + kMegaFrame - 1; end < stream.end(); end += kMegaFrame) {
    dvbt::Mip mip = must(dvbt::parse_mip(*end));
    mip.periodic = false;
    mip.pointer = static_cast<int>(random() % kMegaFrame);
    *end = *(end - mip.pointer);
    *(end - mip.pointer) = dvbt::encode(mip);
    if (end + 1 == stream.end()) break;
  }
  const SiteRun relay = relay_dvbt({{stream}});
  EXPECT_TRUE(std::ranges::equal(relay.stream(), ts::Packets{stream}.subspan(2 * kMegaFrame)));
  EXPECT_EQ(relay.unproven(), 0);
}

TEST(DvbtRelay, KeepsThePlacesOfLostPackets) {
  for (const ts::Batch& loss : {ts::Batch{.lost = 7}, ts::Batch{.broken = true}}) {
    const SiteRun relay = relay_with_loss(5 * kMegaFrame + 700, 7, loss);
    EXPECT_THAT(relay.all<engine::Muted>(), IsEmpty());
    EXPECT_LE(differing_packets(relay), 7);
    EXPECT_TRUE(reports_every_difference(relay, sfn_adapter()));
  }
}

TEST(DvbtRelay, MakesAMipThatItKnowsItHasLost) {
  const SiteRun relay = relay_with_loss(6 * kMegaFrame - 3, 7, {.lost = 7});
  EXPECT_THAT(relay.all<engine::Muted>(), IsEmpty());
  EXPECT_EQ(relay.unproven(), 7);
  EXPECT_EQ(only(relay.stream(), ts::Pid::kMip),
            only(relay_with_loss(0, 0, {}).stream(), ts::Pid::kMip));
}

TEST(DvbtRelay, ReportsASlipThatOnlyTheNextMipShows) {
  for (const std::ptrdiff_t at : {5 * kMegaFrame + 700, 6 * kMegaFrame - 3}) {
    const SiteRun relay = relay_with_loss(at, 7, {});
    EXPECT_TRUE(reports_every_difference(relay, sfn_adapter())) << at;
    EXPECT_EQ(relay.frames.back().packets, sfn_adapter().frames.back().packets);
    EXPECT_FALSE(relay.all<engine::Retracted>().empty());
  }
}

TEST(DvbtRelay, StaysOnAirThroughOneWrongMip) {
  Stream stream = sfn_adapter().stream();
  dvbt::Mip mip = must(dvbt::parse_mip(stream[6 * kMegaFrame - 1]));
  mip.sts = (mip.sts + 123ms) % 1s;
  stream[6 * kMegaFrame - 1] = dvbt::encode(mip);
  const SiteRun relay = relay_dvbt({{stream}});
  EXPECT_THAT(relay.all<engine::Muted>(), IsEmpty());
  EXPECT_TRUE(std::ranges::equal(relay.stream(), ts::Packets{stream}.subspan(2 * kMegaFrame)));
}

TEST(DvbtRelay, NamesWhatItCannotRelay) {
  Stream filtered = sfn_adapter().stream();
  std::erase_if(filtered, [](const ts::Packet& packet) { return packet.pid() == ts::Pid::kNull; });
  const std::vector<std::pair<Stream, std::string>> cases{
      {filtered, "with all its null packets"},
      {build({.duration = 5s}), "must be the DVB-T multiplex itself"},
      {build({.duration = 5s, .mips = false}), "no usable MIPs on PID 0x0015"}};
  for (const auto& [stream, words] : cases) {
    const SiteRun relay = relay_dvbt({{stream}});
    EXPECT_THAT(relay.frames, IsEmpty());
    EXPECT_THAT(config::explain(relay.waiting, config::parse_plan("plan", kRelayDvbt).plan),
                HasSubstr(words));
  }
}

}  // namespace
}  // namespace sfn::test
