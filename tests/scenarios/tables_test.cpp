#include <gmock/gmock.h>

#include "firmware/core/ts/text.h"
#include "firmware/selftest/plans.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

class FullMultiplex : public testing::Test {
 protected:
  std::vector<int> components(int service) const {
    std::vector<int> pids;
    for (const auto& component : psi.pmts().at(static_cast<ts::ServiceId>(service)).components) {
      pids.push_back(ts::number(component.pid));
    }
    return pids;
  }
  ts::ServiceLabel label(int service) const {
    return must(ts::service_label(psi.entry(static_cast<ts::ServiceId>(service))->descriptors));
  }

  const std::vector<Stream> feeds = full_feeds(70, 12s);
  const SiteRun site = run_site(plan_of(full_plan()), views_of(feeds));
  const Stream output = site.stream();
  const analysis::PsiTables psi = psi_of(output);
};

TEST_F(FullMultiplex, PassesEveryCheckOfVerify) {
  EXPECT_EQ(site.dropped(), 0);
  EXPECT_THAT(failed_checks(output), IsEmpty());
}

TEST_F(FullMultiplex, RemapsAndFiltersComponents) {
  EXPECT_EQ(ts::number(psi.stream()), 0x0101);
  EXPECT_EQ(psi.programs().size(), 5U);
  EXPECT_THAT(components(101), ElementsAre(0x101, 0x102));
  EXPECT_THAT(components(102), ElementsAre(0x111, 0x113));
  EXPECT_THAT(components(201), ElementsAre(0x202, 0x203));
  EXPECT_THAT(components(202), ElementsAre(0x211, 0x212));
  EXPECT_THAT(only(output, ts::Pid{0x112}), IsEmpty());
  // Service 201 has lost its video, which carried its PCR.
  const Stream clock = only(output, ts::Pid{0x201});
  EXPECT_GT(clock.size(), 200U);
  EXPECT_TRUE(std::ranges::all_of(
      clock, [](const auto& packet) { return packet.pcr() && !packet.has_payload(); }));
}

TEST_F(FullMultiplex, NamesServicesAndTheNetwork) {
  EXPECT_EQ(label(101).name, from_hex("01 bf d5 e0 d2 eb d9"));
  EXPECT_EQ(ts::decode_text(label(101).provider), "Tests");
  EXPECT_EQ(ts::decode_text(label(202).name), "Channel 2");
  EXPECT_EQ(ts::decode_text(label(202).provider), "東京");

  const auto nit = must(psi.nit());
  EXPECT_EQ(ts::number(nit.network), 0x3001);
  EXPECT_EQ(ts::decode_text(nit.descriptors.at(0).body), "Ελληνικό");
  ASSERT_EQ(nit.streams.size(), 2U);
  EXPECT_EQ(ts::encode(nit.streams[0].descriptors),
            from_hex("41 0f 006501 006601 00c901 00ca01 006701"
                     "5a 0b 02d34440 1f 00 1a ffffffff"
                     "5f 04 00000028 83 0c 0065fc01 0066fc02 00c97c00"));
  EXPECT_EQ(
      ts::encode(nit.streams[1].descriptors),
      from_hex("41 03 038401 5a 0b 02df7940 1f 82 12 ffffffff 5f 04 00000028 83 04 0384fc09"));
}

TEST_F(FullMultiplex, CarriesTheEventsOfKeptServicesUnderTheirNewIds) {
  std::set<std::pair<int, int>> seen;
  for (const auto& bytes : sections_on(output, ts::Pid::kEit)) {
    const auto section = must(ts::Section::check(bytes));
    EXPECT_EQ(ts::load32(section.body(), 0), 0x010120FAU);
    EXPECT_EQ(section.header().version, 3U + 7U);
    seen.emplace(section.header().extension, bytes[0]);
  }
  std::set<std::pair<int, int>> expected;
  for (const int service : {101, 102, 103, 201, 202})
    expected.insert({{service, 0x4E}, {service, 0x50}});
  EXPECT_EQ(seen, expected);
}

TEST_F(FullMultiplex, PassesScrambledPacketsEcmsAndChosenEmms) {
  const Stream sent = only(feeds[0], pid_of(0, 2));
  const Stream received = only(output, pid_of(0, 2));
  EXPECT_TRUE(received.at(0).scrambled());
  EXPECT_FALSE(std::ranges::search(sent, received).empty());
  EXPECT_GT(only(output, pid_of(0, 9)).size(), 80U);
  EXPECT_EQ(site.counters.services[engine::ServiceIndex{0}].ecm_changes, 5);
  EXPECT_GT(only(output, kEmmPid).size(), 80U);
  EXPECT_THAT(only(output, ts::Pid{0x0901}), IsEmpty());
  EXPECT_EQ(ts::encode(must(psi.cat())), from_hex("09 04 0500 e900"));
}

TEST_F(FullMultiplex, CopiesTheFirstFeedsTimeTablesAndAddressesTransmitters) {
  const Stream sent = only(feeds[0], ts::Pid::kTdt);
  EXPECT_FALSE(std::ranges::search(sent, only(output, ts::Pid::kTdt)).empty());
  EXPECT_EQ(must(dvbt::parse_mip(output.back())).addressing,
            from_hex("000b 12 0004ff9c 0105fffffb 02040258 040500077f"));
}

TEST(Tables, AClashIsReportedWithBothOwnersAndTheFirstKeepsThePid) {
  const auto plan = plan_of(R"(feed { name: "east" reference_pid: 0x1ff0 service { id: 101 } }
      feed { name: "west" reference_pid: 0x1ff0 service { id: 102 } remap { from: 0x112 to: 0x102 } } dvbt {})");
  const Stream feed = build({.duration = 5s});
  const SiteRun site = run_site(plan, {ts::as_bytes(feed), ts::as_bytes(feed)});
  const engine::PidClash clash{
      ts::Pid{0x102},
      engine::PidOwner{engine::FeedIndex{0}, ts::Pid{0x102}, engine::ServiceIndex{0}},
      {engine::FeedIndex{1}, ts::Pid{0x112}, engine::ServiceIndex{1}}};
  EXPECT_THAT(site.all<engine::PidClash>(), ElementsAre(clash));
  EXPECT_THAT(failed_checks(site.stream()), IsEmpty());
}

TEST(Tables, EitCanBeCutDownOrLeftOut) {
  const Stream feed = build({.duration = 6s, .eit = true});
  const Stream short_guide =
      run_site(simple_plan("eit: EIT_PRESENT_FOLLOWING dvbt {}"), feed).stream();
  const auto sections = sections_on(short_guide, ts::Pid::kEit);
  EXPECT_GT(sections.size(), 10U);
  EXPECT_TRUE(std::ranges::all_of(sections, [](const auto& bytes) { return bytes[0] == 0x4E; }));
  EXPECT_FALSE(psi_of(short_guide).entry(ts::ServiceId{101})->eit_schedule);

  const Stream no_guide = run_site(simple_plan("eit: EIT_NONE dvbt {}"), feed).stream();
  EXPECT_THAT(only(no_guide, ts::Pid::kEit), IsEmpty());
  EXPECT_FALSE(psi_of(no_guide).entry(ts::ServiceId{101})->eit_present_following);
}

TEST(Tables, TheLargestPlanFitsItsTables) {
  std::string services;
  for (int id = 101; id < 101 + 128; ++id) {
    services += "service { id: " + std::to_string(id) + " channel: " + std::to_string(id) +
                " name: '" + std::string(id < 140 ? 120 : 20, 'n') + "' }\n";
  }
  const auto plan = plan_of("feed { name: 'east' reference_pid: 0x1ff0 " + services + "} dvbt {}");
  const dvbt::Mode mode;
  const Stream output =
      run_site(plan, build({.duration = 9s, .services = 128, .load = 70, .mode = mode})).stream();
  const auto psi = psi_of(output);
  EXPECT_EQ(psi.pmts().size(), 128U);
  EXPECT_EQ(must(psi.sdt()).services.size(), 128U);
  EXPECT_THAT(failed_checks(output), IsEmpty());
}

TEST(Feeds, TheSiteMutesWhenOneStopsAndReturnsWithIt) {
  const auto plan = plan_of(R"(feed { name: "east" reference_pid: 0x1ff0 service { id: 101 } }
      feed { name: "west" reference_pid: 0x1ff0 service { id: 102 } } dvbt {})");
  const FeedRecipe recipe{.duration = 14s};
  const Stream east = build(recipe);
  Stream west = east;
  west.erase(west.begin() + static_cast<std::ptrdiff_t>(index_at(east, recipe, 5s)),
             west.begin() + static_cast<std::ptrdiff_t>(index_at(east, recipe, 9s)));
  const SiteRun clean = run_site(plan, {ts::as_bytes(east), ts::as_bytes(east)});
  const SiteRun site = run_site(plan, {ts::as_bytes(east), ts::as_bytes(west)}, {.seed = 1});
  EXPECT_EQ(site.all<engine::Muted>().size(), 1U);
  EXPECT_EQ(span_of_difference(site, clean), 0s);
  for (const auto& frame : site.frames) {
    const Ticks start = frame.report.head.start - kSomeDay;
    EXPECT_TRUE(start < 4500ms || start > 9s);
  }
  EXPECT_EQ(site.frames.back().report.fingerprint, clean.frames.back().report.fingerprint);
}

TEST(Feeds, APlanMayCarryOnWithoutOneAndSitesStillAgree) {
  const auto plan = plan_of(R"(feed { name: "east" reference_pid: 0x1ff0 service { id: 101 } }
      feed { name: "west" reference_pid: 0x1ff0 on_loss: CARRY_ON service { id: 102 } } dvbt {})");
  const FeedRecipe recipe{.duration = 22s, .eit = true};
  const Stream east = build(recipe);
  const auto at = [&](Ticks time) {
    return static_cast<std::ptrdiff_t>(index_at(east, recipe, time));
  };
  Stream west{east.begin(), east.begin() + at(5s)};
  west.insert(west.end(), east.begin() + at(16s), east.end());
  const SiteRun site = run_site(plan, {ts::as_bytes(east), ts::as_bytes(west)});
  EXPECT_THAT(site.all<engine::Muted>(), IsEmpty());
  for (const auto& frame : site.frames) {
    const Ticks start = frame.report.head.start - kSomeDay;
    const bool absent = start > 5100ms && start < 16s;
    if (!absent && start > 4s && start < 18s) continue;
    EXPECT_EQ(frame.report.feed_absent, absent) << start / 1ms;
    EXPECT_EQ(only(frame.packets, pid_of(1, 1)).empty(), absent) << start / 1ms;
  }
  for (const Ticks start : {2s, 7s, 14s}) {
    const auto rest = [&](const Stream& feed, Ticks from) {
      return ts::as_bytes(ts::Packets{feed.begin() + at(from), feed.end()});
    };
    const SiteRun late =
        run_site(plan, {rest(east, start), rest(west, std::min<Ticks>(start, 5s))}, {.seed = 5});
    EXPECT_TRUE(is_tail_of(late, site)) << start / 1s;
  }
}

}  // namespace
}  // namespace sfn::test
