#include <fmt/core.h>

#include <random>

#include "firmware/config/plan_change.h"
#include "firmware/core/time/calendar.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

constexpr Instant kActivation = kSomeDay + 13s;
const std::string kSlow = R"(mode { bandwidth_khz: 8000 fft: FFT_8K modulation: QPSK
                                    code_rate: RATE_1_2 guard_interval: GUARD_1_4 })";
const std::string kT2 = dvbt2_block("plp { modulation: QPSK code_rate: RATE_2_3 blocks: 13 }");
const std::string kDeleting = dvbt2_block(
    "plp { modulation: QPSK code_rate: RATE_2_3 blocks: 13 null_packet_deletion: true }");

/// Service 101 is untouched. 102 moves, 103 ends, and 103 of another feed begins.
struct Change {
  Change(const std::string& system, const std::string& next_system) {
    config::PlanFile one;
    config::PlanFile other;
    one.plan = simple_plan(system);
    other.plan = plan_of(fmt::format(R"(revision: 1 activation {{ time: "{}" lead_s: 10 }}
        feed {{ name: "east" reference_pid: 0x1ff0 service {{ id: 101 }}
               service {{ id: 102 output_id: 7 priority: HIGH }} remap {{ from: 0x111 to: 0x511 }} }}
        feed {{ name: "west" reference_pid: 0x1ff0 service {{ id: 103 output_id: 9 }}
               remap {{ from: 0x120 to: 0x620 }} remap {{ from: 0x121 to: 0x621 }}
               remap {{ from: 0x122 to: 0x622 }} }} {})",
                                     to_string(Epoch{}.utc(kActivation)), next_system));
    config::align(one, other);
    plan = one.plan;
    next = other.plan;
  }

  std::vector<ts::ByteView> from(Ticks start) const {
    std::vector<ts::ByteView> views;
    views.reserve(feeds.size());
    for (const auto& feed : feeds) {
      views.push_back(ts::as_bytes(ts::Packets{feed}.subspan(index_at(feed, recipe, start))));
    }
    return views;
  }

  engine::Plan plan;
  engine::Plan next;
  FeedRecipe recipe{.duration = 21s, .load = 75, .moving_mips = true, .eit = true};
  std::vector<Stream> feeds{build(recipe), build({.duration = 21s, .load = 75, .seed = 2})};
};

struct Systems {
  const char* name;
  std::string before;
  std::string after;
  bool seamless;
};

class Changeover : public testing::TestWithParam<Systems> {};

TEST_P(Changeover, SitesThatStartAtAnyMomentAgree) {
  const Change change{GetParam().before, GetParam().after};
  const auto whole = run_site(change.plan, change.from(0s), {.next = change.next});
  ASSERT_EQ(whole.all<engine::PlanChanged>().size(), 1);
  EXPECT_EQ(whole.unproven(), 0);
  EXPECT_TRUE(whole.all<engine::Muted>().empty());
  std::mt19937 chance{1};
  for (std::uint32_t seed = 1; seed <= 10; ++seed) {
    const Ticks start = (seed <= 2 ? chance() % 9000 : 9000 + chance() % 6000) * 1ms;
    EXPECT_TRUE(is_tail_of(
        run_site(change.plan, change.from(start), {.seed = seed, .next = change.next}), whole))
        << "from " << to_string(start);
  }
  EXPECT_TRUE(is_tail_of(run_site(change.next, change.from(3s)), whole))
      << "with the new plan alone";

  // A site that has yet to be given the plan is right until the announcement starts.
  auto later = change.next;
  later.activation->lead = 5s;
  const SiteRun told = run_site(change.plan, change.from(0s), {.next = later});
  std::size_t compared = 0;
  for (const auto& frame : run_site(change.plan, change.from(0s)).frames) {
    if (frame.report.head.start + 1s > kActivation - 5s) break;
    EXPECT_EQ(frame.report.fingerprint, told.frames.at(compared++).report.fingerprint);
  }
  EXPECT_GT(compared, 3U);
}

TEST_P(Changeover, AnUntouchedServiceLosesNothingUnlessTheModeChanges) {
  const Change change{GetParam().before, GetParam().after};
  const auto site = run_site(change.plan, change.from(0s), {.next = change.next});
  for (std::size_t i = 1; i < site.frames.size(); ++i) {
    const auto& before = site.frames[i - 1].report.head;
    const Ticks gap = site.frames[i].report.head.start - before.start - before.duration.floor();
    EXPECT_GT(gap, -1ms);
    EXPECT_LT(gap, GetParam().seamless ? 1ms : 2000ms);
  }
  if (!GetParam().seamless) return;
  const bool t2 = GetParam().before == kT2;
  const Stream stream = t2 ? extract_plp(site.stream(), 0) : site.stream();
  const Stream video = only(stream, pid_of(0, 1));
  EXPECT_EQ(serial_of(video.back()) - serial_of(video.front()), video.size() - 1);
  EXPECT_EQ(failed_checks(site.stream()), std::set<std::string>{});
  const auto psi = psi_of(stream);
  EXPECT_EQ(psi.pmts().at(ts::ServiceId{7}).components.front().pid, ts::Pid{0x511});
  EXPECT_TRUE(psi.pmts().contains(ts::ServiceId{9}));
  EXPECT_FALSE(psi.pmts().contains(ts::ServiceId{103}));
}

INSTANTIATE_TEST_SUITE_P(
    Systems, Changeover,
    testing::Values(Systems{"Mips", "dvbt {}", "dvbt {} transmitter { id: 1 cell_id: 5 }", true},
                    Systems{"Stated", "dvbt {" + kSlow + "}",
                            "frequency_hz: 482000000 dvbt {" + kSlow + "}", true},
                    Systems{"T2", kT2, "frequency_hz: 482000000 " + kT2, true},
                    Systems{"ToRules2", "dvbt {}", "stream_rules: 2 dvbt {}", true},
                    Systems{"T2ToRules2", kT2, "stream_rules: 2 " + kT2, true},
                    Systems{"DeletionToRules2", kDeleting, "stream_rules: 2 " + kDeleting, false},
                    Systems{"ToT2", "dvbt {}", kT2, false},
                    Systems{"FromT2", kT2, "dvbt {}", false}),
    [](const auto& one) { return one.param.name; });

TEST(ChangeNotice, CountsFromTheEndOfItsNit) {
  const Change change{"dvbt {}", "dvbt {}"};
  const auto site = run_site(change.plan, change.from(0s), {.next = change.next});
  const Instant at = site.all<engine::PlanChanged>().at(0).at;
  EXPECT_GE(at, kActivation);
  EXPECT_LT(at, kActivation + kSlowMode.duration().floor());
  analysis::PsiTables psi;
  int notices = 0;
  for (const auto& frame : site.frames) {
    for (std::int64_t slot = 0; const auto& packet : frame.packets) {
      const Instant now = frame.report.head.start + kSlowMode.slot().times(slot++);
      if (!psi.read(packet) || packet.pid() != ts::Pid::kNit) continue;
      const auto notice = ts::find_change_notice(must(psi.nit()).descriptors, {});
      if (!notice) continue;
      ++notices;
      EXPECT_LT(std::chrono::abs(now + notice->time_left - at), 60ms);
      EXPECT_EQ(notice->services.at(1).second, ts::ServiceId{7});
      EXPECT_EQ(notice->services.at(2).second, ts::ServiceId::kNetwork);
    }
  }
  EXPECT_GE(notices, 1);
}

TEST(ChangeNotice, CountsDownInL1OnlyIfL1Changes) {
  const auto counters = [](const std::string& next_system) {
    const Change change{kT2, next_system};
    std::vector<std::pair<int, std::int64_t>> runs;
    const auto site = run_site(change.plan, change.from(0s), {.next = change.next});
    for_each_t2mi(site.stream(), ts::Pid{0x1000}, [&](const dvbt2::T2miItem& item) {
      if (!item.l1 || item.l1->frame_index != 0) return;
      const std::pair now{item.l1->change_counter, item.l1->mode.frequency.count};
      if (runs.empty() || now.first != 0 || runs.back() != now) runs.push_back(now);
    });
    return runs;
  };
  using Runs = std::vector<std::pair<int, std::int64_t>>;
  EXPECT_EQ(counters(kT2), (Runs{{0, 0}}));
  EXPECT_EQ(counters("frequency_hz: 482000000 " + kT2),
            (Runs{{0, 0}, {2, 0}, {1, 0}, {0, 482'000'000}}));
}

TEST(ChangeoverFeeds, DroppingAFeedCannotCancelTheStepOfTheRevision) {
  const Change change{"dvbt {}", "dvbt {}"};
  auto with_west = change.next;
  with_west.activation.reset();
  with_west.revision = 0;
  auto without_west = change.plan;
  without_west.revision = 1;
  const auto pat_version = [&](const engine::Plan& plan) {
    const auto pats = sections_on(run_site(plan, change.from(12s)).stream(), ts::Pid::kPat);
    return must(ts::Section::check(pats.at(0))).header().version;
  };
  EXPECT_NE(pat_version(with_west) % 2, pat_version(without_west) % 2);
}

TEST(ChangeoverFeeds, ASiteWithoutTheNewFeedMutesAtTheChangeAndNotBefore) {
  const Change change{"dvbt {}", "dvbt {}"};
  const auto whole = run_site(change.plan, change.from(0s), {.next = change.next});
  const auto without = run_site(change.plan, {change.from(0s)[0], {}}, {.next = change.next});
  EXPECT_TRUE(reports_every_difference(without, whole));
  EXPECT_LT(std::chrono::abs(without.frames.back().report.head.start - kActivation), 1300ms);
}

TEST(ChangeoverInT2, CountersRunOnIntoFramesOfAnySize) {
  const auto gateway_for = [](std::size_t transmitters) {
    const auto t2 = std::get<engine::Dvbt2Plan>(simple_plan(kT2).system);
    return dvbt2::Gateway{t2.mode, t2.transport,
                          std::vector<ts::Transmitter>(transmitters, {.id = 1, .cell_id = 1})};
  };
  for (std::int64_t last = 1'000'001; last < 1'000'080; last += 2) {
    auto before = gateway_for(20);
    auto after = gateway_for(static_cast<std::size_t>(last % 17 * 9));
    Stream stream;
    for (std::int64_t frame = last - 1; frame <= last + 1; ++frame) {
      if (frame == last) before.lead_into(after, frame);
      auto& gateway = frame <= last ? before : after;
      for (gateway.begin(frame); !gateway.complete();) {
        const auto block = gateway.wanted();
        gateway.add(
            Stream(static_cast<std::size_t>(block.end_slot - block.first_slot), ts::null_packet()));
      }
      std::ranges::copy(gateway.packets(), std::back_inserter(stream));
    }
    ts::Continuity continuity;
    for (const auto& packet : only(stream, ts::Pid{0x1000}))
      ASSERT_LE(continuity.follow(packet), ts::Continuity::Step::kNext) << last;
    int l1s = 0;
    for_each_t2mi(stream, ts::Pid{0x1000}, [&](const dvbt2::T2miItem& item) {
      EXPECT_TRUE(item.sound && item.follows) << last;
      l1s += item.l1 ? 1 : 0;
    });
    EXPECT_EQ(l1s, 3);
  }
}

}  // namespace
}  // namespace sfn::test
