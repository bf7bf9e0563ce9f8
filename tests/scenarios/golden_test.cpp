// The same plan and feed must give the same bytes in every release, or a network cannot be
// upgraded site by site. A change that fails these needs a new version of the stream rules.
#include <xxhash.h>

#include "firmware/config/explain.h"
#include "tests/scenarios/full_plan.h"

namespace sfn::test {
namespace {

std::string hash_of(const Stream& stream) {
  return config::to_string(
      engine::Fingerprint{XXH3_64bits(stream.data(), stream.size() * ts::kPacketSize)});
}

/// Of the last frames alone: when a site goes on air is no part of the rules.
std::string last_frames(const SiteRun& site, std::size_t count) {
  Stream bytes;
  if (site.frames.size() < count) return "too few frames";
  for (const auto& frame : std::span{site.frames}.last(count)) {
    bytes.insert(bytes.end(), frame.packets.begin(), frame.packets.end());
  }
  return hash_of(bytes);
}

TEST(StreamRules1, DvbtInOverloadAcrossAWrap) {
  dvbt::Mode mode = kSlowMode;
  mode.bandwidth = dvbt::Bandwidth::k5MHz;
  const Stream feed = build({.duration = 14s,
                             .load = 110,
                             .start = kSomeWrap - 8s,
                             .mode = mode,
                             .moving_mips = true,
                             .edits = {add_audio(7s)}});
  ASSERT_EQ(hash_of(feed), "b6303d030bd0a424") << "the test feed has changed";
  EXPECT_EQ(last_frames(run_site(simple_plan(), feed, {.near = kSomeWrap}), 9), "264929524d836f5e");
}

TEST(StreamRules1, DvbtWithEveryFeature) {
  EXPECT_EQ(last_frames(run_site(plan_of(full_plan()), views_of(full_feeds(115, 14s))), 15),
            "9d17e52d7e72eea6");
}

TEST(StreamRules1, DvbtWithAStatedMode) {
  const auto plan = simple_plan(R"(dvbt { mode { bandwidth_khz: 6000 fft: FFT_8K modulation: QAM16
      code_rate: RATE_1_2 guard_interval: GUARD_1_4 } })");
  const Stream feed =
      build({.duration = 14s, .mips = false, .service_0_absent = FeedRecipe::Span{5s, 11s}});
  EXPECT_EQ(last_frames(run_site(plan, feed), 12), "e053fbd271b8101b");
}

TEST(StreamRules1, DvbT2WithThreePlps) {
  const Stream feed =
      build({.duration = 12s, .load = 90, .mips = false, .eit = true, .scrambled = true});
  EXPECT_EQ(last_frames(run_site(plan_of(kThreePlpPlan), feed), 70), "96a2b8954f151de7");
}

}  // namespace
}  // namespace sfn::test
