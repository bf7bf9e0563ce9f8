// Errors from before the uplink, which every site has.
#include <gmock/gmock.h>

#include <random>

#include "tests/support/files.h"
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
    const auto fate = random() % 30;
    for (auto& packet : std::span{feed}.subspan(at, 7)) {
      if (packet.pid() == ts::Pid::kMip) continue;
      if (fate == 0) packet = ts::null_packet();
      if (fate == 1 && packet.pid() != kReferencePid) packet.bytes.at(20) ^= 0x10U;
    }
  }
  const auto plan = GetParam() % 2 == 0 ? plan_of(kThreePlpPlan) : simple_plan();
  const SiteRun site = run_site(plan, feed);
  expect_passed_on(site);
  const auto rest = ts::Packets{feed}.subspan(index_at(feed, recipe, 5s));
  EXPECT_TRUE(is_tail_of(run_site(plan, {ts::as_bytes(rest)}), site));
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
  const auto lineup = lineup_of(feed);
  for (const auto& [id, pmt] : lineup.pmts())
    services += " service { id: " + std::to_string(ts::number(id)) + " }";
  expect_passed_on(
      run_site(plan_of("dvbt {} feed { name: 'a' reference_pid: 0x1ff0" + services + "}"), feed));
}

}  // namespace
}  // namespace sfn::test
