#include "firmware/selftest/golden.h"

#include <fmt/core.h>
#include <xxhash.h>

#include "firmware/config/explain.h"
#include "firmware/core/engine/engine.h"
#include "firmware/core/hls/dated_feed.h"
#include "firmware/core/ts/crc.h"
#include "firmware/selftest/orders.h"
#include "firmware/selftest/plans.h"
#include "platform/process.h"

namespace sfn::selftest {
namespace {

constexpr const char* kDvbt = "dvbt {}";

/// With ISSY, the default length of its time interleaving comes from the receiver's model.
std::string one_plp(const std::string& more) {
  return R"(dvbt2 { bandwidth_khz: 8000 fft: FFT_32K extended_carriers: true
      guard_interval: GUARD_1_128 pilot_pattern: PP7 data_symbols: 59 t2_system_id: 1
      plp { modulation: QPSK code_rate: RATE_1_2 blocks: 50 )" +
         more + "} }";
}

struct Recorder final : engine::Output {
  void end_frame(const engine::FrameReport& /*report*/, ts::Packets packets,
                 engine::Marks /*marks*/) override {
    starts.push_back(stream.size());
    stream.insert(stream.end(), packets.begin(), packets.end());
  }
  void notify(const engine::Event& /*event*/) override {}

  Stream stream;
  std::vector<std::size_t> starts;
};

std::string hash_of(ts::Packets packets) {
  return config::to_string(engine::Fingerprint{XXH3_64bits(packets.data(), packets.size_bytes())});
}

/// Of the last frames alone: when a site goes on air is no part of the rules.
std::string last_frames(std::size_t count, const engine::Plan& plan,
                        const std::vector<Stream>& feeds, Instant near = kSomeDay,
                        const std::optional<engine::Plan>& next = {}) {
  Recorder recorder;
  engine::Engine engine{plan, recorder, engine::kDefaultTolerance, next};
  engine.start_near(plan.epoch.utc(near));
  engine::PerFeed<ts::Batch> rest;
  rest.reserve(feeds.size());
  for (const auto& feed : feeds) rest.push_back({.packets = feed});
  for (;;) {
    const engine::FeedIndex feed = engine.wanted_feed();
    if (!rest[feed].empty()) {
      engine.push_some(feed, rest[feed]);
    } else if (engine.can_do_without(feed)) {
      engine.stop(feed);
    } else {
      break;
    }
  }
  if (recorder.starts.size() < count) return "too-few-frames";
  const auto last = ts::Packets{recorder.stream}.subspan(std::span{recorder.starts}.last(count)[0]);
  return hash_of(last);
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

/// Gives service 103's audio PID bursts of MPE in place of its packets.
Stream with_bursts(Stream feed, const FeedRecipe& recipe) {
  unsigned counter = 0;
  for (std::int64_t index = 0; auto& packet : feed) {
    const Ticks phase = recipe.duration * index++ / std::ssize(feed) % 2s;
    if (packet.pid() != pid_of(2, 2)) continue;
    const auto delta_t = std::chrono::floor<ts::Centiseconds>(2s - phase).count();
    ts::BitWriter out;
    out.put(8, ts::kMpeTable).put(16, 0xB00D).put(40, 0xC10000).put(12, delta_t).put(20, index);
    Stream burst;
    if (phase < 400ms) ts::packetize(ts::with_crc(out.bytes()), packet.pid(), burst);
    packet = burst.empty() ? ts::null_packet() : burst.front();
    if (!burst.empty()) packet.set_counter(counter++);
  }
  return feed;
}

std::string announced_change() {
  const auto to_mpe = [](ts::Pmt& pmt) { pmt.components.at(1).stream_type = 0x90; };
  const FeedRecipe recipe{.duration = 20s, .load = 85, .edits = {{0s, 2, to_mpe}}};
  auto plan = simple_plan();
  plan.services.back().time_sliced = true;
  auto next = plan;
  next.revision = 1;
  next.feeds.front().remap[pid_of(2, 2)] = ts::Pid{0x500};
  next.services.erase(next.services.begin());
  next.activation = {.time = kSomeDay + 15s, .lead = 12s};
  return last_frames(24, plan, {with_bursts(build(recipe), recipe)}, kSomeDay, next);
}

std::string network_tables(engine::StreamRules rules) {
  const FeedRecipe recipe{.duration = 12s, .load = 90, .mips = false, .eit = true, .network = true};
  auto plan = plan_of(kNetworkPlan);
  plan.stream_rules = rules;
  return last_frames(70, plan, {build(recipe)});
}

std::string uneven_blocks() {
  const auto plan = simple_plan("stream_rules: 2 " + one_plp("issy: true"));
  return last_frames(8, plan, {build({.duration = 5s, .mips = false})});
}

std::string change_of_rules(const std::string& system) {
  const FeedRecipe recipe{.duration = 12s, .load = 85, .eit = true, .network = true};
  auto next =
      simple_plan("stream_rules: 2 revision: 1 " + system, "keep { pid: 0x12 replaces: EIT }");
  next.activation = {.time = kSomeDay + 8s, .lead = 0s};
  return last_frames(system == kDvbt ? 12 : 24, simple_plan(system), {build(recipe)}, kSomeDay,
                     next);
}

/// The last state lapses, as its orders stop.
std::string substitutions(const std::string& rules) {
  const FeedRecipe recipe{
      .duration = 16s, .load = 80, .mips = false, .eit = true, .edits = {add_audio(7s, 3)}};
  auto cues = cues_for(recipe, {{4s, "news"}, {6s, "alert"}, {8s, ""}, {9s, "alert"}});
  std::erase_if(cues, [](const TimedSection& cue) { return cue.at > 9500ms; });
  const auto plan = plan_of(rules + kThreePlpPlan + substitutions_text());
  return last_frames(110, plan,
                     {with_sections(build(recipe), recipe, channel::kUsualPids[0], cues)});
}

std::string move_to_third_rules() {
  auto next = simple_plan("stream_rules: 3 revision: 1 dvbt {}");
  next.activation = {.time = kSomeDay + 5s, .lead = 0s};
  return last_frames(7, simple_plan("stream_rules: 2 dvbt {}"),
                     {build({.duration = 8s, .load = 80, .eit = true})}, kSomeDay, next);
}

/// The guide does not fit, a PMT changes without its version, a service leaves and returns, and a
/// change is announced.
std::string guide_and_versions() {
  const auto add_track = [](ts::Pmt& pmt) { pmt.components.push_back({0x03, pid_of(1, 3), {}}); };
  const FeedRecipe recipe{.duration = 22s,
                          .load = 96,
                          .eit = true,
                          .edits = {{10s, 1, add_track}},
                          .service_0_absent = FeedRecipe::Span{12s, 14s}};
  auto next = simple_plan("stream_rules: 3 revision: 1 dvbt {}");
  next.activation = {.time = kSomeDay + 20s, .lead = 12s};
  return last_frames(22, simple_plan("stream_rules: 3 dvbt {}"), {build(recipe)}, kSomeDay, next);
}

/// Under the second rules, its dates overlap and it has a cue.
std::string hls_feed(hls::Rules rules) {
  const bool second = rules == hls::Rules::kSecond;
  const auto add_cues = [&](ts::Pmt& pmt) {
    if (second) pmt.components.push_back({0x86, kUnnamedPid, {}});
  };
  Stream segment = build({.duration = 2s, .services = 1, .load = 20, .edits = {{0s, 0, add_cues}}});
  const auto cue = ts::BitWriter{}.put(24, 0xFC3011).append(ts::Bytes(13)).bytes();
  if (second) ts::packetize(ts::with_crc(cue), kUnnamedPid, segment);
  hls::DatedFeed feed;
  for (std::int64_t number = 0; number < 3; ++number) {
    const auto media =
        hls::index_media({.sequence = number, .duration = 2s}, ts::as_bytes(segment));
    feed.add(std::make_unique<hls::Dated>(
        hls::date_media(media, kSomeDay + number * (second ? 1980ms : 2s), 900ms, rules)));
  }
  Stream all;
  for (feed.seek(kSomeDay + 1s); feed.knows_next();)
    std::ranges::copy(feed.next().packets, std::back_inserter(all));
  return hash_of(all);
}

}  // namespace

/// The plans of the first rules have no stream_rules field, so they also show that such a plan
/// keeps its bytes.
std::vector<Result> self_test() {
  constexpr auto kOne = engine::StreamRules::kFirst;
  constexpr auto kTwo = engine::StreamRules::kSecond;
  constexpr auto kThree = engine::StreamRules::kThird;
  return {{kOne, "dvbt-overload", "4f565dd4ef5af267", overload_across_a_wrap()},
          {kOne, "dvbt-every-feature", "9739973328343deb",
           last_frames(15, plan_of(full_plan()), full_feeds(115, 14s))},
          {kOne, "dvbt-stated-mode", "ef5d05b8012b0e65", stated_mode()},
          {kOne, "dvbt2-three-plps", "92c84bce9491fa17", three_plps()},
          {kOne, "announced-change", "5978f409ee639747", announced_change()},
          {kOne, "hls-feed", "70fc32a254b4ebb4", hls_feed(hls::Rules::kFirst)},
          {kTwo, "dvbt-every-feature", "f9985640dbe52bc2",
           last_frames(15, plan_of("stream_rules: 2" + full_plan()), full_feeds(115, 14s))},
          {kTwo, "dvbt2-network-tables", "95f8d7b69c595010", network_tables(kTwo)},
          {kTwo, "dvbt2-uneven-blocks", "24e8202a0c473f82", uneven_blocks()},
          {kTwo, "dvbt-change-of-rules", "f28429db46a2a711", change_of_rules(kDvbt)},
          {kTwo, "dvbt2-change-of-rules", "4e6c467be1e8fa00", change_of_rules(one_plp(""))},
          {kTwo, "substitutions", "42c6064b18103ad1", substitutions("stream_rules: 2")},
          {kTwo, "hls-feed", "32ee98ca50b94180", hls_feed(hls::Rules::kSecond)},
          {kThree, "dvbt-every-feature", "349934c796c5f8e3",
           last_frames(15, plan_of("stream_rules: 3" + full_plan()), full_feeds(115, 14s))},
          {kThree, "dvbt2-network-tables", "51ae3c39b04c1024", network_tables(kThree)},
          {kThree, "dvbt-change-of-rules", "b2ff0eee45d8acc3", move_to_third_rules()},
          {kThree, "guide-and-versions", "70a0a1d9e34ffa9f", guide_and_versions()},
          {kThree, "substitutions", "9eb7e8f29198af7b", substitutions("stream_rules: 3")}};
}

int print_self_test() {
  bool right = true;
  for (const auto& [rules, name, expected, actual] : self_test()) {
    fmt::print("{} {} {}{}\n", ts::number(rules), name, actual,
               actual == expected ? "" : " is wrong; it must be " + expected);
    right &= actual == expected;
  }
  return right ? platform::kExitGood : platform::kExitFailed;
}

}  // namespace sfn::selftest
