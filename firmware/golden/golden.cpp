#include "firmware/golden/golden.h"

#include <fmt/core.h>
#include <xxhash.h>

#include "firmware/config/explain.h"
#include "firmware/engine/engine.h"
#include "firmware/golden/plans.h"
#include "platform/process.h"

namespace sfn::golden {
namespace {

struct Recorder final : engine::Output {
  void end_frame(const engine::FrameReport& /*report*/, ts::Packets packets,
                 engine::Doubts /*doubts*/) override {
    starts.push_back(stream.size());
    stream.insert(stream.end(), packets.begin(), packets.end());
  }
  void notify(const engine::Event& /*event*/) override {}

  Stream stream;
  std::vector<std::size_t> starts;
};

/// Of the last frames alone: when a site goes on air is no part of the rules.
std::string last_frames(std::size_t count, const engine::Plan& plan,
                        const std::vector<Stream>& feeds, Instant near = kSomeDay) {
  Recorder recorder;
  engine::Engine engine{plan, recorder};
  engine.start_near(plan.epoch.utc(near));
  std::vector<ts::Batch> rest;
  rest.reserve(feeds.size());
  for (const auto& feed : feeds) rest.push_back({.packets = feed});
  for (;;) {
    const std::size_t feed = engine.wanted_feed();
    if (!rest[feed].empty()) {
      engine.push_some(feed, rest[feed]);
    } else if (plan.feeds[feed].optional) {
      engine.stop(feed);
    } else {
      break;
    }
  }
  if (recorder.starts.size() < count) return "too-few-frames";
  const auto last = ts::Packets{recorder.stream}.subspan(std::span{recorder.starts}.last(count)[0]);
  return config::to_string(engine::Fingerprint{XXH3_64bits(last.data(), last.size_bytes())});
}

std::string overload_across_a_wrap() {
  dvbt::Mode mode = kSlowMode;
  mode.bandwidth = dvbt::Bandwidth::k5MHz;
  const FeedRecipe recipe{.duration = 14s,
                          .load = 110,
                          .start = kSomeWrap - 8s,
                          .mode = mode,
                          .moving_mips = true,
                          .edits = {add_audio(7s)}};
  return last_frames(9, simple_plan(), {build(recipe)}, kSomeWrap);
}

std::string stated_mode() {
  const auto plan = simple_plan(R"(dvbt { mode { bandwidth_khz: 6000 fft: FFT_8K modulation: QAM16
      code_rate: RATE_1_2 guard_interval: GUARD_1_4 } })");
  const FeedRecipe recipe{
      .duration = 14s, .mips = false, .service_0_absent = FeedRecipe::Span{5s, 11s}};
  return last_frames(12, plan, {build(recipe)});
}

std::string three_plps() {
  const FeedRecipe recipe{
      .duration = 12s, .load = 90, .mips = false, .eit = true, .scrambled = true};
  return last_frames(70, plan_of(kThreePlpPlan), {build(recipe)});
}

}  // namespace

std::vector<Result> self_test() {
  return {{1, "dvbt-overload", "c2d568ae949258d4", overload_across_a_wrap()},
          {1, "dvbt-every-feature", "634d1baacf9f5cb7",
           last_frames(15, plan_of(full_plan()), full_feeds(115, 14s))},
          {1, "dvbt-stated-mode", "53fdda056572b783", stated_mode()},
          {1, "dvbt2-three-plps", "5fc021c268f2d8c5", three_plps()}};
}

int print_self_test() {
  bool right = true;
  for (const auto& [rules, name, expected, actual] : self_test()) {
    fmt::print("{} {} {}{}\n", rules, name, actual,
               actual == expected ? "" : " is wrong; it must be " + expected);
    right &= actual == expected;
  }
  return right ? platform::kExitGood : platform::kExitFailed;
}

}  // namespace sfn::golden
