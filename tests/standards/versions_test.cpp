#include <fmt/core.h>
#include <gmock/gmock.h>

#include <random>

#include "firmware/core/engine/table_versions.h"
#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/text.h"
#include "firmware/selftest/orders.h"
#include "firmware/selftest/plans.h"
#include "tests/support/files.h"
#include "tests/support/scripted_feed.h"
#include "tests/support/site_run.h"
#include "tests/support/version_watch.h"

namespace sfn::test {
namespace {

using testing::IsEmpty;

constexpr Ticks kStoryLength = 22s;
constexpr Ticks kRoundOfTables = 100ms;

/// The feed's tables, which change at random: with a new version, with any, or with none.
class RestlessSource {
 public:
  RestlessSource(std::uint32_t seed, std::size_t sdt_filler) : random_(seed) {
    for (int service = 0; service < 4; ++service) {
      const auto id = static_cast<ts::ServiceId>(101 + service);
      pmts_.push_back({id, below(3), ts::Pid::kNull, {}, {{0x06, pid_of(service, 1), {}}}});
      sdts_[0].services.push_back({id,
                                   false,
                                   true,
                                   ts::kRunning,
                                   false,
                                   {label(),
                                    {ts::Tag{0xF0}, ts::Bytes(sdt_filler, 1)},
                                    {ts::Tag{0xF0}, ts::Bytes(sdt_filler, 2)}}});
    }
    sdts_[1].services.push_back({ts::ServiceId{500}, false, false, ts::kRunning, false, {label()}});
  }

  Stream feed() {
    ScriptedFeed feed{kStoryLength, BitRate{1'000'003}};
    const unsigned calm = 2 + below(12);
    for (Ticks now{}; now < kStoryLength; now += kRoundOfTables) {
      while (below(calm) == 0) change(now);
      send(feed, now);
    }
    std::vector<std::pair<Ticks, std::string>> orders;
    for (Ticks at = 2s; at < kStoryLength; at += (150 + below(3000)) * 1ms)
      orders.emplace_back(at, std::array{"", "alert", "news"}.at(below(3)));
    for (const auto& [at, bytes] : cues_for({.duration = kStoryLength}, orders))
      feed.add_section(at, channel::kUsualPids[0], bytes);
    return feed.finish();
  }

 private:
  // Each table has a place in `absent_until_`; the PMTs come first, and again for their PAT
  // entries.
  static constexpr std::size_t kListed = 4;
  static constexpr std::size_t kPat = 8;
  static constexpr std::size_t kCat = 9;
  static constexpr std::size_t kSdts = 10;

  unsigned below(std::size_t limit) { return static_cast<unsigned>(random_() % limit); }
  void step(unsigned& version) { version += std::array{1U, 1U, 0U, below(32)}.at(below(4)); }
  ts::Descriptor label() {
    return ts::describe(ts::ServiceLabel{static_cast<std::uint8_t>(1 + 10 * below(3)),
                                         {},
                                         ts::encode_text(std::to_string(below(3)))});
  }

  void change(Ticks now) {
    const unsigned service = below(4);
    ts::Sdt& sdt = sdts_.at(below(2));
    switch (below(6)) {
      case 0:
      case 1:
        pmts_[service].components.front().pid =
            pid_of(static_cast<int>(service), 1 + static_cast<int>(below(3)));
        return step(pmts_[service].version);
      case 2:
        sdt.services[below(sdt.services.size())].descriptors.front() = label();
        return step(sdt.version);
      case 3: emm_ = static_cast<ts::Pid>(0x900 + below(3)); return step(cat_version_);
      case 4: ++events_.at(service); return;
      default:
        absent_until_.at(below(absent_until_.size())) = now + below(2500) * 1ms;
        return step(pat_version_);
    }
  }

  void send(ScriptedFeed& feed, Ticks now) const {
    const auto add = [&](std::size_t place, ts::Pid pid, const ts::Bytes& section) {
      if (now >= absent_until_.at(place)) feed.add_section(now, pid, section);
    };
    std::vector<ts::Program> programs;
    for (std::size_t service = 0; service < pmts_.size(); ++service) {
      const ts::Pid pid = pid_of(static_cast<int>(service));
      if (now >= absent_until_.at(kListed + service)) programs.push_back({pmts_[service].id, pid});
      add(service, pid, ts::make_pmt(pmts_[service]));
      // Its event links to service 102, whose id on air the engine can tell only from the SDT.
      ts::BitWriter event;
      event.put(16, 0x400)
          .put(16, 1)
          .put(8, 0)
          .put(8, 0x4E)
          .put(8, service)
          .put(8, events_.at(service))
          .put(64, 0)
          .put(4, 0);
      event.counted(12, ts::encode({{ts::Tag::kLinkage, from_hex("0400 0001 0066 05")}}));
      if (now % 500ms == 0s)
        feed.add_section(now, ts::Pid::kEit,
                         ts::make_section({ts::TableId::kEitPresentFollowing,
                                           ts::number(pmts_[service].id), events_.at(service)},
                                          event.bytes()));
    }
    add(kPat, ts::Pid::kPat, ts::make_pat(ts::StreamId{0x400}, pat_version_, programs));
    add(kCat, ts::Pid::kCat,
        ts::make_cat(cat_version_,
                     {{ts::Tag::kConditionalAccess,
                       ts::BitWriter{}.put(16, 0x500).ones(3).put(13, emm_).bytes()}}));
    for (const auto& section : ts::make_sdt(sdts_[0])) add(kSdts, ts::Pid::kSdt, section);
    add(kSdts + 1, ts::Pid::kSdt, ts::make_sdt(sdts_[1], ts::TableId::kSdtOther).front());
  }

  std::mt19937 random_;
  std::vector<ts::Pmt> pmts_;
  std::array<ts::Sdt, 2> sdts_{
      {{ts::StreamId{0x400}, ts::NetworkId{1}}, {ts::StreamId{0x402}, ts::NetworkId{1}}}};
  std::array<unsigned, 4> events_{};
  ts::Pid emm_{0x900};
  unsigned cat_version_ = 0;
  unsigned pat_version_ = 0;
  std::array<Ticks, kSdts + 2> absent_until_{};
};

/// The next revision may end the substitutions, and swap the sources of two services.
engine::Plan restless_plan(int rules, unsigned revision, bool substitutions, bool swapped) {
  return plan_of(fmt::format(
      R"(stream_rules: {} revision: {} table_memory_ms: 1000 {} {}
      feed {{ name: 'east' reference_pid: 0x1ff0 emm {{}}
              service {{ id: 101 output_id: {} }} service {{ id: 102 output_id: {} }} service {{ id: 103 }} }}
      network {{ other_stream {{ transport_stream_id: 9 service {{ id: 905
                 source {{ feed: 'east' id: 500 transport_stream_id: 0x402 original_network_id: 1 }} }} }} }})",
      rules, revision, kSlowDvbt, substitutions ? substitutions_text() : "", swapped ? 102 : 101,
      swapped ? 101 : 102));
}

std::map<std::string, int> unnoticed_changes(const Stream& output) {
  VersionWatch receiver;
  receiver.take(output);
  return receiver.unnoticed();
}

class RestlessTables : public testing::TestWithParam<std::uint32_t> {
 protected:
  SiteRun run(int rules, ts::ByteView bytes, std::uint32_t batching = 0) const {
    const unsigned seed = GetParam();
    auto next = restless_plan(rules, seed + 1 + 2 * (seed % 11), seed % 2 == 0, seed % 3 == 0);
    next.activation = {.time = kSomeDay + 14s + seed % 7 * 300ms, .lead = seed % 4 * 3s};
    return run_site(restless_plan(rules, seed, true, false), {bytes},
                    {.seed = batching, .next = next});
  }

  const Stream feed = RestlessSource{GetParam(), GetParam() % 2 * std::size_t{250}}.feed();
};

TEST_P(RestlessTables, NeverChangeWithoutTheirVersionAndLateSitesAgree) {
  const SiteRun whole = run(3, ts::as_bytes(feed));
  const Stream output = whole.stream();
  ASSERT_GT(whole.frames.size(), 20U);
  EXPECT_THAT(whole.all<engine::Muted>(), IsEmpty());
  EXPECT_THAT(unnoticed_changes(output), IsEmpty());
  EXPECT_FALSE(failed_checks(output).contains("Continuity_count_error"));
  std::mt19937 random{GetParam()};
  for (int site = 0; site < 6; ++site) {
    const auto rest =
        ts::Packets{feed}.subspan(feed.size() / 20 + random() % (feed.size() * 6 / 10));
    EXPECT_TRUE(is_tail_of(run(3, ts::as_bytes(rest), static_cast<std::uint32_t>(random())), whole))
        << site;
  }
}

TEST_P(RestlessTables, DamageToThemIsReportedAndHeals) {
  const SiteRun clean = run(3, ts::as_bytes(feed));
  std::mt19937 random{GetParam()};
  Stream damaged = feed;
  for (int burst = 0; burst < 6; ++burst) {
    const std::size_t at = feed.size() / 5 + random() % (feed.size() / 2);
    std::fill_n(&damaged[at], 1 + random() % 150, ts::lost_packet());
  }
  const SiteRun site = run(3, ts::as_bytes(damaged));
  EXPECT_TRUE(reports_every_difference(site, clean));
  EXPECT_EQ(site.frames.back().report.fingerprint, clean.frames.back().report.fingerprint);
}

INSTANTIATE_TEST_SUITE_P(Seeds, RestlessTables,
                         testing::Range(1U, 1U + count_from_environment("SFN_TABLE_STORIES", 16)));

TEST(TableVersions, TheSameStoriesDoGoUnnoticedUnderRules2) {
  const Stream feed = RestlessSource{2, 0}.feed();
  EXPECT_FALSE(
      unnoticed_changes(run_site(restless_plan(2, 0, true, false), feed).stream()).empty());
}

TEST(TableVersions, StatesAfterAChange) {
  using State = engine::TableVersions::State;
  struct Row {
    std::int64_t age;
    bool same_version;
    std::int64_t copy_beats;
    State state;
  };
  for (const Row& row : std::to_array<Row>({{0, false, 1, State::kEarly},
                                            {1, false, 1, State::kSteady},
                                            {1, false, 2, State::kEarly},
                                            {2, false, 2, State::kSteady},
                                            {0, true, 1, State::kPassing},
                                            {1, true, 1, State::kReturning},
                                            {2, true, 1, State::kSteady},
                                            {1, true, 2, State::kPassing},
                                            {2, true, 2, State::kReturning},
                                            {3, true, 2, State::kSteady}})) {
    EXPECT_EQ(engine::TableVersions::state_after(row.age, row.same_version, row.copy_beats),
              row.state)
        << row.age;
  }
}

/// The versions of the whole copies of a table on a PID, without repeats.
std::vector<unsigned> versions_on(const Stream& output, ts::Pid pid, ts::TableId id) {
  std::vector<unsigned> versions;
  ts::TableCollector collector{ts::SectionFilter::for_table(pid, id)};
  for (const auto& bytes : sections_on(output, pid)) {
    if (collector.take(pid, must(ts::Section::check(bytes)), {}) ==
        ts::TableCollector::Outcome::kChanged)
      versions.push_back(must(collector.table()).version);
  }
  return versions;
}

TEST(TableVersions, AnOrdinaryChangeIsOneStep) {
  const Stream feed = build({.duration = 9s, .edits = {add_audio(5s)}});
  const Stream output = run_site(simple_plan("stream_rules: 3 revision: 5 dvbt {}"), feed).stream();
  EXPECT_EQ(versions_on(output, pid_of(0), ts::TableId::kPmt), (std::vector{5U, 7U}));
}

TEST(TableVersions, ALongSdtThatChangesWithoutItsVersionPassesWholeAndKeepsItsSpacing) {
  const GuideRecipe recipe{.duration = 13s, .pictures = BitRate{500'000}, .schedule = {}};
  const Stream feed = feed_with_guide(recipe);
  auto plan = plan_of("stream_rules: 3" + feed_block(recipe) + kSlowDvbt);
  // That makes it seven sections.
  for (auto& service : plan.services)
    service.labelling.descriptors = {{ts::Tag{0xF0}, ts::Bytes(25)}};
  for (std::size_t percent = 45; percent < 70; percent += 8) {
    // Service 1 is renamed from "Channel 1" to "Dhannel 1".
    Stream changed = feed;
    Stream fresh;
    ts::Bytes section = sections_on(feed, ts::Pid::kSdt).front();
    ++*std::ranges::find(section, 'C');
    ts::seal(section);
    ts::packetize(section, ts::Pid::kSdt, fresh);
    std::size_t next = fresh.size();
    for (auto& packet : std::span{changed}.subspan(feed.size() * percent / 100)) {
      if (packet.pid() != ts::Pid::kSdt) continue;
      if (packet.unit_start() && packet.payload()[7] == 0) next = 0;
      if (next < fresh.size()) std::ranges::copy(fresh[next++].payload(), &packet.bytes[4]);
    }
    const Stream output = run_site(plan, changed).stream();
    EXPECT_THAT(versions_on(output, ts::Pid::kSdt, ts::TableId::kSdt),
                testing::ElementsAre(2, testing::Ge(engine::TableVersions::kSteady), 2));
    EXPECT_THAT(failed_checks(output), IsEmpty());
  }
}

}  // namespace
}  // namespace sfn::test
