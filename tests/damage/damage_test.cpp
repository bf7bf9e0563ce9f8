#include <gmock/gmock.h>

#include <random>

#include "firmware/config/explain.h"
#include "firmware/selftest/plans.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

/// All that one site can see. A changed byte with no error flag is not among them.
enum class Harm : std::uint8_t {
  kFlag,
  kFlagBurst,
  kLose,
  kLoseMany,
  kRepeat,
  kGarble,
  kSwap,
  kLoseBytes,
  kInsertBytes,
  kFlagReference,
  kLoseReference,
  kFlagMip,
  kFlagTable,
  kFlagEit,
};
constexpr unsigned kHarms = 14;

std::size_t next_on(const Stream& feed, std::size_t from, ts::Pid pid) {
  const auto found = std::find_if(feed.begin() + static_cast<std::ptrdiff_t>(from), feed.end(),
                                  [&](const ts::Packet& packet) { return packet.pid() == pid; });
  return found == feed.end() ? from : static_cast<std::size_t>(found - feed.begin());
}

/// Harms the bytes at or soon after packet `index`, leaving those before where they are.
void harm(ts::Bytes& bytes, const Stream& feed, std::size_t index, Harm kind,
          std::mt19937& random) {
  if (kind == Harm::kFlagReference || kind == Harm::kLoseReference)
    index = next_on(feed, index, kReferencePid);
  // Datagrams that overtake each other show only if both have packets of one PID.
  const auto is_video = [&](std::size_t at) { return feed[at].pid() == pid_of(0, 1); };
  while (kind == Harm::kSwap && !(is_video(index + 1) && is_video(index + 8))) ++index;
  if (kind == Harm::kFlagMip) index = next_on(feed, index, ts::Pid::kMip);
  if (kind == Harm::kFlagTable) index = next_on(feed, index, pid_of(0));
  if (kind == Harm::kFlagEit) index = next_on(feed, index, ts::Pid::kEit);
  const auto at = bytes.begin() + static_cast<std::ptrdiff_t>(index * ts::kPacketSize);
  const auto up_to = [&](unsigned most) {
    return static_cast<std::ptrdiff_t>(1 + random() % most);
  };
  const auto noise = [&] { return static_cast<std::uint8_t>(random()); };
  switch (kind) {
    case Harm::kLose:
    case Harm::kLoseReference: bytes.erase(at, at + 188); break;
    case Harm::kLoseMany: bytes.erase(at, at + 188 * up_to(700)); break;
    case Harm::kRepeat: bytes.insert(at, feed[index].bytes.begin(), feed[index].bytes.end()); break;
    case Harm::kGarble: std::generate(at, at + 188 * up_to(3), noise); break;
    case Harm::kSwap: std::swap_ranges(at, at + 188 * 7, at + 188 * 7); break;
    case Harm::kLoseBytes: bytes.erase(at + 50, at + 50 + up_to(187)); break;
    case Harm::kInsertBytes:
      bytes.insert(at + 50, static_cast<std::size_t>(up_to(187)), noise());
      break;
    default:
      for (std::ptrdiff_t i = kind == Harm::kFlagBurst ? up_to(300) : 1; i-- > 0;) {
        std::generate(at + i * 188 + 1, at + i * 188 + 188, noise);
        at[i * 188 + 1] |= 0x80U;
      }
  }
}

class RandomDamage : public testing::TestWithParam<std::uint32_t> {};

TEST_P(RandomDamage, IsAlwaysReportedAndHealsByItself) {
  std::mt19937 random{GetParam()};
  const bool t2 = GetParam() % 4 == 0;
  const bool network = GetParam() > 16;
  FeedRecipe recipe{.duration = 14s,
                    .load = std::array{50, 75, 85, 110}.at(random() % 4),
                    .seed = GetParam(),
                    .mode = {static_cast<dvbt::Bandwidth>(random() % 4), dvbt::Fft::k8K,
                             kSlowMode.constellation, kSlowMode.code_rate},
                    .moving_mips = random() % 2 == 0,
                    .eit = random() % 3 != 0,
                    .scrambled = true,
                    .network = network,
                    .edits = {add_audio(6s)}};
  auto plan = t2 ? plan_of(kThreePlpPlan) : simple_plan("dvbt {}", "emm {}");
  if (network) plan = plan_of(kNetworkPlan);
  // With the guides of the others, 110 would bring a PLP too near 100 % to be proven.
  if (network && recipe.load == 110) recipe.load = 140;
  const Stream feed = build(recipe);
  const SiteRun clean = run_site(plan, feed);
  for (int site = 0; site < 6; ++site) {
    const auto whole = ts::as_bytes(feed);
    ts::Bytes bytes{whole.begin(), whole.end()};
    std::string story;
    for (Ticks time = 8s; time > 4s; time -= 1100ms + random() % 900 * 1ms) {
      const auto kind = random() % kHarms;
      story += " " + std::to_string(kind) + "@" + std::to_string(time / 1ms);
      harm(bytes, feed, index_at(feed, recipe, time), static_cast<Harm>(kind), random);
    }
    const SiteRun damaged =
        run_site(plan, {ts::ByteView{bytes}}, {static_cast<std::uint32_t>(random())});
    EXPECT_TRUE(reports_every_difference(damaged, clean)) << story;
    ASSERT_FALSE(damaged.frames.empty()) << story << ": " << config::explain(damaged.waiting, plan);
    EXPECT_EQ(damaged.frames.back().report.fingerprint, clean.frames.back().report.fingerprint)
        << story;
    EXPECT_EQ(damaged.frames.back().report.unproven, 0) << story;
  }
}

INSTANTIATE_TEST_SUITE_P(Seeds, RandomDamage, testing::Range(1U, 21U));

class Damage : public testing::Test {
 protected:
  std::size_t at(Ticks time) const { return index_at(feed, recipe, time); }
  void cut_out(Ticks from, Ticks to) {
    feed.erase(feed.begin() + static_cast<std::ptrdiff_t>(at(from)),
               feed.begin() + static_cast<std::ptrdiff_t>(at(to)));
  }
  void lose_mips(Ticks from, int count) {
    for (std::size_t index = at(from); count-- > 0;) {
      index = next_on(feed, index, ts::Pid::kMip);
      feed[index] = ts::null_packet();
    }
  }
  void expect_healed(const SiteRun& site) const {
    EXPECT_TRUE(reports_every_difference(site, clean));
    EXPECT_EQ(site.frames.back().report.fingerprint, clean.frames.back().report.fingerprint);
  }

  const FeedRecipe recipe{.duration = 20s, .load = 79, .edits = {add_audio(6s)}};
  const engine::Plan plan = simple_plan();
  Stream feed = build(recipe);
  const SiteRun clean = run_site(plan, feed);
};

TEST_F(Damage, OneErroredPacketChangesUnderATenthOfASecondAndMutesNothing) {
  feed.resize(at(5500ms));
  for (const auto pid :
       {pid_of(0, 1), pid_of(1, 2), pid_of(3, 1), pid_of(0), ts::Pid::kPat, ts::Pid::kSdt,
        ts::Pid::kTdt, ts::Pid::kMip, ts::Pid::kNull, kReferencePid}) {
    Stream errored = feed;
    errored[next_on(feed, feed.size() * 6 / 11, pid)].set_errored();
    const SiteRun site = run_site(plan, errored);
    EXPECT_LT(span_of_difference(site, clean), 100ms) << ts::to_string(pid);
    EXPECT_GT(site.unproven(), 0) << ts::to_string(pid);
    EXPECT_THAT(site.all<engine::Muted>(), testing::IsEmpty()) << ts::to_string(pid);
    EXPECT_TRUE(reports_every_difference(site, clean)) << ts::to_string(pid);
  }
}

TEST_F(Damage, ACountedLossKeepsEveryOtherArrivalTime) {
  SiteRun site;
  engine::Engine engine{plan, site};
  engine.start_near(plan.epoch.utc(kSomeDay));
  const std::size_t gap = next_on(feed, at(5s), kReferencePid) + 3;
  engine.push(engine::FeedIndex::kFirst, {.packets = ts::Packets{feed}.first(gap)});
  engine.push(engine::FeedIndex::kFirst,
              {.packets = ts::Packets{feed}.subspan(gap + 7), .lost = 7});
  expect_healed(site);
  EXPECT_LT(site.unproven(), 100);
}

TEST_F(Damage, AMissedTableChangeIsReportedAfterwards) {
  feed[next_on(feed, at(6s), pid_of(0))].set_errored();
  const SiteRun site = run_site(plan, feed);
  EXPECT_GT(span_of_difference(site, clean), 100ms);
  ASSERT_EQ(site.all<engine::Retracted>().size(), 1U);
  EXPECT_GT(site.all<engine::Retracted>()[0].slots, 1000);
  expect_healed(site);
}

TEST_F(Damage, AfterATenSecondOutageTheSiteIsBackWithinThree) {
  cut_out(4s, 14s);
  const SiteRun site = run_site(plan, feed);
  ASSERT_EQ(site.all<engine::OnAir>().size(), 2U);
  EXPECT_LT(site.all<engine::OnAir>()[1].at, kSomeDay + 17s);
  EXPECT_EQ(span_of_difference(site, clean), 0s);
  expect_healed(site);
}

TEST_F(Damage, ThatGoesOnMutesTheSiteAfterItsTolerance) {
  for (std::size_t index = at(5s); index < at(9s); index += 3) feed[index].set_errored();
  const SiteRun strict = run_site(plan, feed, {.tolerance = 0s});
  ASSERT_FALSE(strict.frames.empty());
  EXPECT_EQ(strict.unproven(), 0);
  EXPECT_EQ(span_of_difference(strict, clean), 0s);
  const SiteRun site = run_site(plan, feed);
  EXPECT_EQ(site.all<engine::Muted>().at(0).cause, engine::MuteCause::kUnproven);
  EXPECT_LE(site.unproven(), kSlowMode.slot().count_in(1100ms));
  expect_healed(site);
}

TEST_F(Damage, TwoMissingMipsAreExtrapolatedExactly) {
  lose_mips(5s, 2);
  const SiteRun site = run_site(plan, feed);
  EXPECT_EQ(site.stream(), clean.stream());
  EXPECT_EQ(site.unproven(), 2);
}

TEST_F(Damage, AThirdMissingMipMutes) {
  lose_mips(5s, 3);
  const SiteRun site = run_site(plan, feed);
  EXPECT_EQ(site.all<engine::Muted>().at(0).cause, engine::MuteCause::kMipsLost);
  expect_healed(site);
}

TEST_F(Damage, OneWildReferencePcrIsNoTimeJump) {
  ts::Packet& reference = feed[next_on(feed, at(5s), kReferencePid)];
  reference.set_pcr(must(reference.pcr()) + 5h);
  const SiteRun site = run_site(plan, feed);
  EXPECT_THAT(site.all<engine::Muted>(), testing::IsEmpty());
  expect_healed(site);
}

TEST_F(Damage, ContinuityErrorsFromTheSourceAreNotTheSitesDoubt) {
  unsigned skipped = 0;
  for (std::size_t index = at(3s); index < feed.size(); ++index) {
    if (feed[index].pid() != pid_of(0, 1)) continue;
    skipped += index % 100 == 0 ? 3 : 0;
    feed[index].set_counter(feed[index].counter() + skipped);
  }
  ASSERT_GT(skipped, 0U);
  const SiteRun site = run_site(plan, feed);
  EXPECT_EQ(site.frames.size(), clean.frames.size());
  EXPECT_EQ(site.unproven(), 0);
}

TEST(HeadendRestart, WithATimeJumpEitherWayLeadsToWhatAFreshSiteSends) {
  const auto plan = plan_of(R"(feed { name: "east" reference_pid: 0x1ff0 service { id: 101 } }
      feed { name: "west" reference_pid: 0x1ff0 service { id: 102 } } dvbt {})");
  for (const Ticks jump : {Ticks{1h}, Ticks{-1h}, Ticks{-2s}, Ticks{700ms}, Ticks{-20h}}) {
    const Stream after = build({.duration = 8s, .seed = 2, .start = kSomeDay + 5s + jump});
    Stream east = build({.duration = 5s});
    Stream west = build({.duration = 5200ms});
    for (Stream* feed : {&east, &west}) feed->insert(feed->end(), after.begin(), after.end());
    const SiteRun site = run_site(plan, {ts::as_bytes(east), ts::as_bytes(west)}, {.seed = 3});
    const SiteRun fresh =
        run_site(plan, {ts::as_bytes(after), ts::as_bytes(after)}, {.near = kSomeDay + jump});
    EXPECT_EQ(site.all<engine::Muted>().at(0).cause, engine::MuteCause::kTimeJump) << jump / 1ms;
    EXPECT_EQ(site.frames.back().report.head.start, fresh.frames.back().report.head.start)
        << jump / 1ms;
    EXPECT_EQ(site.frames.back().report.fingerprint, fresh.frames.back().report.fingerprint)
        << jump / 1ms;
  }
}

TEST(ModeChange, TakesEffectTwoMegaFramesOnAtEverySite) {
  const dvbt::Mode faster{.constellation = dvbt::Constellation::kQam16, .guard = dvbt::Guard::k1_8};
  for (const auto& [before, after] : {std::pair{kSlowMode, faster}, std::pair{faster, kSlowMode}}) {
    const FeedRecipe recipe{.duration = 12s,
                            .load = 85,
                            .mode = before,
                            .capacity = kSlowMode.rate(),
                            .moving_mips = true,
                            .mode_change = std::pair{7, after}};
    const Stream feed = build(recipe);
    const SiteRun whole = run_site(simple_plan(), feed);
    EXPECT_THAT(whole.all<engine::Muted>(), testing::IsEmpty());
    ASSERT_EQ(std::ssize(whole.frames.at(0).packets), before.packets());
    ASSERT_EQ(std::ssize(whole.frames.back().packets), after.packets());
    for (std::size_t i = 0; i + 2 < whole.frames.size(); ++i) {
      const auto signalled =
          must(dvbt::decode(must(dvbt::parse_mip(whole.frames[i].packets.back())).tps));
      EXPECT_EQ(std::ssize(whole.frames[i + 2].packets), signalled.packets());
    }
    EXPECT_THAT(failed_checks(whole.stream()),
                testing::Each(testing::Not(testing::StartsWith("MIP"))));
    for (Ticks start = 2s; start < 6s; start += 170ms) {
      const auto rest = ts::Packets{feed}.subspan(index_at(feed, recipe, start));
      EXPECT_TRUE(is_tail_of(run_site(simple_plan(), {ts::as_bytes(rest)}), whole)) << start / 1ms;
    }
    for (Ticks time = 3s; time < 6s; time += 500ms) {
      Stream damaged = feed;
      damaged[next_on(feed, index_at(feed, recipe, time), ts::Pid::kMip)].set_errored();
      const SiteRun site = run_site(simple_plan(), damaged);
      EXPECT_TRUE(reports_every_difference(site, whole)) << time / 1ms;
      EXPECT_EQ(site.frames.back().report.fingerprint, whole.frames.back().report.fingerprint);
    }
  }
}

}  // namespace
}  // namespace sfn::test
