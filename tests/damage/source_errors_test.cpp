// Errors from before the uplink, which every site has.
#include <gmock/gmock.h>

#include <random>

#include "firmware/core/engine/source_swap.h"
#include "firmware/selftest/plans.h"
#include "tests/support/files.h"
#include "tests/support/scripted_feed.h"
#include "tests/support/site_run.h"
#include "tools/headend/headend.h"

namespace sfn::test {
namespace {

void expect_passed_on(const SiteRun& site) {
  EXPECT_THAT(site.all<engine::Muted>(), testing::IsEmpty());
  EXPECT_THAT(site.all<engine::Retracted>(), testing::IsEmpty());
  EXPECT_EQ(site.unproven(), 0);
  EXPECT_GT(site.counters.feeds.front().source_errors, 0);
}

class SourceErrors : public testing::TestWithParam<std::uint32_t> {};

TEST_P(SourceErrors, ArePassedOnAndCostNoProof) {
  std::mt19937 random{GetParam()};
  const FeedRecipe recipe{.duration = 14s, .load = 85, .eit = true, .edits = {add_audio(6s)}};
  Stream feed = build(recipe);
  // The multiplexer's input loses whole datagrams, and fills the carrier with null packets.
  for (auto at = index_at(feed, recipe, 4s); at < index_at(feed, recipe, 9s); at += 7) {
    const auto result = random() % 30;
    for (auto& packet : std::span{feed}.subspan(at, 7)) {
      if (packet.pid() == ts::Pid::kMip) continue;
      if (result == 0) packet = ts::null_packet();
      if (result == 1 && packet.pid() != kReferencePid) packet.bytes.at(20) ^= 0x10U;
    }
  }
  const auto plan = GetParam() % 2 == 0 ? plan_of(kThreePlpPlan) : simple_plan();
  const SiteRun site = run_site(plan, feed);
  expect_passed_on(site);
  const auto rest = ts::Packets{feed}.subspan(index_at(feed, recipe, 5s));
  EXPECT_TRUE(is_tail_of(run_site(plan, {ts::as_bytes(rest)}), site));
}

TEST_P(SourceErrors, SoAreDatagramsThatChangedPlacesOnTheWayToTheMultiplexer) {
  const FeedRecipe recipe{.duration = 12s,
                          .load = 90,
                          .seed = GetParam(),
                          .capacity = BitRate{24'000'000},
                          .mips = false};
  Stream feed = build(recipe);
  std::vector<std::size_t> places;  // Of one encoder's packets.
  for (auto at = index_at(feed, recipe, 4s); at < index_at(feed, recipe, 9s); ++at) {
    if (feed[at].pid() == pid_of(0, 1) || feed[at].pid() == pid_of(0, 2)) places.push_back(at);
  }
  for (std::size_t first = 0; first + 14 < places.size();
       first += std::size_t{7} * (150 + GetParam())) {
    for (std::size_t one = first; one < first + 7; ++one)
      std::swap(feed[places[one]], feed[places[one + 7]]);
  }
  const auto plan = simple_plan(kFastDvbt);
  const SiteRun site = run_site(plan, feed);
  expect_passed_on(site);
  EXPECT_THAT(site.all<engine::Damaged>(), testing::IsEmpty());
  const auto rest = ts::Packets{feed}.subspan(index_at(feed, recipe, 5s));
  EXPECT_TRUE(is_tail_of(run_site(plan, {ts::as_bytes(rest)}), site));
}

TEST(SourceSwaps, NeverIncludeADatagramOfTheCarrierThatComesLateOrEarly) {
  std::mt19937 random{1};
  for (int trial = 0; trial < 5000; ++trial) {
    // One PID may have nearly all the packets, so that its counter wraps within the swap.
    const auto share = 20 + random() % 75;
    std::array<unsigned, 4> counters{};
    Stream packets;
    while (packets.size() < 200) {
      const auto service = random() % 100 < share ? 0 : 1 + random() % 3;
      packets.push_back(
          ts::Packet::stuffing(pid_of(static_cast<int>(service)), counters.at(service)++));
    }
    const auto middle = packets.begin() + 100;
    const int others = 7 * (1 + static_cast<int>(random() % 8));
    const bool late = random() % 2 == 0;
    std::rotate(middle - (late ? 7 : others), middle, middle + (late ? others : 7));
    EXPECT_THAT(engine::find_source_swaps({}, packets), testing::IsEmpty()) << trial;
  }
}

INSTANTIATE_TEST_SUITE_P(Seeds, SourceErrors, testing::Range(1U, 5U));

TEST_F(RealCapture, ARecordingThatStartsOverHasOnlyTheSourcesErrors) {
  const Stream once = read("dtt-fr-franceinfo.ts");
  Stream looped;
  for (int turn = 0; turn < 8; ++turn) looped.insert(looped.end(), once.begin(), once.end());
  const ScratchFile file{looped};
  headend::Headend headend{{.inputs = {file.path()}, .duration = 12s}};
  headend.start_at(Epoch{}.utc(kSomeDay));
  Stream feed;
  while (headend.due() != kNever) feed.push_back(headend.pop());

  std::string services;
  const auto psi = psi_of(feed);
  for (const auto& [id, pmt] : psi.pmts())
    services += " service { id: " + std::to_string(ts::number(id)) + " }";
  expect_passed_on(
      run_site(plan_of("dvbt {} feed { name: 'a' reference_pid: 0x1ff0" + services + "}"), feed));
}

}  // namespace
}  // namespace sfn::test
