// What one lost datagram costs a viewer between two sites.
#include <fmt/core.h>

#include <random>

#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

constexpr std::size_t kDatagram = 7;

struct Case {
  const char* name;
  bool t2;
  bool counted;  ///< By RTP's numbers. Plain UDP has none.
};

class LostDatagram : public testing::TestWithParam<Case> {
 protected:
  SiteRun run(const std::vector<std::size_t>& losses) const {
    SiteRun site;
    engine::Engine engine{plan, site, 60s};
    engine.start_near(plan.epoch.utc(kSomeDay));
    ts::Batch next;
    std::size_t from = 0;
    for (const std::size_t loss : losses) {
      engine.push(engine::FeedIndex::kFirst,
                  {ts::Packets{feed}.subspan(from, loss - from), next.lost});
      next.lost = GetParam().counted ? kDatagram : 0;
      from = loss + kDatagram;
    }
    engine.push(engine::FeedIndex::kFirst, {ts::Packets{feed}.subspan(from), next.lost});
    return site;
  }

  static Stream slots_of(const SiteRun& site) {
    return GetParam().t2 ? extract_plp(site.stream(), 0) : site.stream();
  }

  const engine::Plan plan =
      GetParam().t2
          ? simple_plan(dvbt2_block("plp { modulation: QAM64 code_rate: RATE_2_3 blocks: 50 }"))
          : simple_plan();
  const dvbt::Mode mode{.constellation = dvbt::Constellation::kQam64,
                        .code_rate = dvbt::CodeRate::k2_3};
  const BitRate capacity = [this] {
    const auto* t2 = std::get_if<engine::Dvbt2Plan>(&plan.system);
    return t2 != nullptr ? t2->mode.rate(t2->mode.plps.front()) : mode.rate();
  }();
  const FeedRecipe recipe{.duration = 25s, .load = 95, .mode = mode, .capacity = capacity};
  const Stream feed = build(recipe);
};

TEST_P(LostDatagram, ChangesAtMostTenSlotsInNineCasesOfTenAt95PercentLoad) {
  constexpr Ticks kApart = 500ms;
  const SiteRun clean = run({});
  const Stream right = slots_of(clean);
  const auto part = static_cast<std::size_t>(capacity.time_for(ts::kPacketBits).count_in(kApart));
  const Ticks first = clean.frames.front().report.head.start - kSomeDay;
  std::mt19937 random{1};
  std::vector<int> costs;
  for (int round = 0; round < 5; ++round) {
    // Each loss is early in its part of the output, and what it changes is counted there.
    std::vector<std::size_t> losses;
    for (Ticks time = first + kApart; time < 23s; time += kApart) {
      losses.push_back(index_at(feed, recipe, time + 20ms) + random() % 2000);
    }
    const SiteRun damaged = run(losses);
    ASSERT_TRUE(reports_every_difference(damaged, clean));
    const Stream slots = slots_of(damaged);
    for (std::size_t loss = 1; loss <= losses.size(); ++loss) {
      int& cost = costs.emplace_back();
      for (auto at = loss * part; at < (loss + 1) * part; ++at)
        cost += slots.at(at) == right.at(at) ? 0 : 1;
    }
    std::size_t counted = 0;
    for (const auto& damage : damaged.all<engine::Damaged>()) counted += damage.missing;
    EXPECT_EQ(counted, GetParam().counted ? 0 : losses.size() * kDatagram);
  }
  std::ranges::sort(costs);
  const int ninth_of_ten = costs.at(costs.size() * 9 / 10);
  fmt::print("{} losses: median {}, mean {}, 9 of 10 within {}, most {}\n", costs.size(),
             costs.at(costs.size() / 2),
             std::reduce(costs.begin(), costs.end()) / std::ssize(costs), ninth_of_ten,
             costs.back());
  EXPECT_GT(costs.at(costs.size() / 2), 0);
  EXPECT_LE(ninth_of_ten, 10);
}

INSTANTIATE_TEST_SUITE_P(Systems, LostDatagram,
                         testing::Values(Case{"DvbT", false, true}, Case{"DvbT2", true, true},
                                         Case{"DvbTOnUdp", false, false},
                                         Case{"DvbT2OnUdp", true, false}),
                         [](const auto& one) { return one.param.name; });

}  // namespace
}  // namespace sfn::test
