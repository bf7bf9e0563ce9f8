#include "firmware/core/engine/select.h"

#include <gtest/gtest.h>

#include <random>

#include "firmware/selftest/plans.h"
#include "tests/support/feeds.h"

namespace sfn::test {
namespace {

/// A PAT, a CAT or a PMT. With few PIDs to choose from, services share them and clash.
std::pair<ts::Pid, ts::Bytes> random_source_table(std::mt19937& random, unsigned pids) {
  const auto pid = [&] { return static_cast<ts::Pid>(0x200 + random() % pids); };
  const auto maybe_ca = [&] {
    const ts::Descriptor ca{ts::Tag::kConditionalAccess,
                            ts::BitWriter{}.put(16, 0x500).ones(3).put(13, pid()).bytes()};
    return ts::Descriptors(random() % 4 == 0 ? 1 : 0, ca);
  };
  const auto version = static_cast<unsigned>(random());
  const auto service = static_cast<int>(random() % 4);
  if (random() % 20 == 0) return {ts::Pid::kCat, ts::make_cat(version, maybe_ca())};
  if (random() % 8 == 0) {
    std::vector<ts::Program> programs;
    for (int listed = 0; listed < 4; ++listed) {
      if (random() % 6 != 0)
        programs.push_back(
            {static_cast<ts::ServiceId>(101 + listed), random() % 9 == 0 ? pid() : pid_of(listed)});
    }
    return {ts::Pid::kPat, ts::make_pat({}, version, programs)};
  }
  ts::Pmt pmt{static_cast<ts::ServiceId>(101 + service), version, pid(), maybe_ca(), {}};
  // This one is always refused.
  if (service % 2 == 0) pmt.components.push_back({0x1B, ts::Pid::kNit, maybe_ca()});
  for (auto count = random() % 4; count > 0; --count)
    pmt.components.push_back({0x1B, pid(), maybe_ca()});
  return {pid_of(service), ts::make_pmt(pmt)};
}

TEST(Selector, FollowsEachChangeToWhatAFreshSelectionGives) {
  auto plan = plan_of(R"(
      feed { name: 'east' reference_pid: 0x1ff0 emm {} keep { pid: 0x201 } remap { from: 0x202 to: 0x203 }
             service { id: 101 priority: HIGH } service { id: 102 } service { id: 103 priority: LOW } }
      feed { name: 'west' reference_pid: 0x1ff0 service { id: 101 output_id: 201 } remap { from: 0x100 to: 0x180 } }
      dvbt {})");
  plan.substitutions.push_back(
      {.name = "news", .id = ts::ServiceId{104}, .replaces = {engine::ServiceIndex{1}}});
  for (std::uint32_t seed = 0; seed < 24; ++seed) {
    std::mt19937 random{seed};
    plan.rehearsed =
        seed % 2 == 0 ? std::optional{engine::SubstitutionIndex::kFirst} : std::nullopt;
    engine::PerFeed<engine::SourceTables> feeds;
    for (const auto feed : plan.feeds.indices()) {
      engine::SourceTables::Wanted wanted;
      wanted.add(plan, feed);
      feeds.emplace_back(wanted, 1s, Instant{});
    }
    engine::Selector selector{plan};
    selector.select(plan, feeds);
    for (Instant now{}; now < Instant{5s}; now += 40ms) {
      const auto feed = static_cast<engine::FeedIndex>(random() % 4 / 3);
      const auto [pid, section] =
          random_source_table(random, std::array{6U, 20U, 200U}.at(seed % 3));
      Stream packets;
      ts::packetize(section, pid, packets);
      selector.follow(feed, feeds[feed].lapse(now), feeds);
      const auto before = selector.selection().routes;
      selector.take_news();
      selector.follow(feed, feeds[feed].read(packets.front(), now), feeds);

      const engine::Selection fresh = engine::select(plan, feeds);
      ASSERT_TRUE(selector.selection().routes == fresh.routes) << seed;
      ASSERT_EQ(selector.selection().clashes, fresh.clashes) << seed;
      std::vector<engine::Selector::SourcePid> started;
      for (const auto index : before.indices()) {
        for (std::size_t one = 0; one < 0x300; ++one) {
          if (fresh.routes[index][one].used() && !before[index][one].used())
            started.emplace_back(index, static_cast<ts::Pid>(one));
        }
      }
      auto news = selector.take_news();
      std::ranges::sort(news.started);
      ASSERT_EQ(news.started, started) << seed;
    }
  }
}

}  // namespace
}  // namespace sfn::test
