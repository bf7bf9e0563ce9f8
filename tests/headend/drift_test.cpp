// An inline carrier and a site's engine, over hours. SFN_DRIFT_HOURS=72 gives the long form.
#include <malloc.h>

#include <random>

#include "firmware/core/headend/carrier.h"
#include "firmware/core/headend/reference_meter.h"
#include "tests/headend/encoder.h"
#include "tests/network/stories.h"
#include "tests/support/files.h"

namespace sfn::test {
namespace {

/// Counts what is wrong with the site's output.
struct Watch final : engine::Output {
  void begin_frame(const engine::FrameHead& /*head*/, ts::Packets /*before*/) override {}
  void send(ts::Packets /*packets*/, bool /*certain*/) override {}
  void end_frame(const engine::FrameReport& report, ts::Packets packets,
                 engine::Marks /*marks*/) override {
    unproven += report.unproven;
    for (const ts::Packet& packet : packets) {
      ++position;
      if (packet.pid() == ts::Pid::kNull) continue;
      if (packet.has_payload() && packet.pid() >= Services::kFirstPid &&
          continuity[packet.pid()].follow(packet) == ts::Continuity::Step::kGap) {
        ++gaps;
      }
      if (const auto pcr = packet.pcr(); pcr && packet.pid() == Services::kFirstPid)
        meter.take_pcr(position, *pcr);
    }
    verifier.take({.packets = packets});
  }
  void notify(const engine::Event& event) override {
    mutes += std::holds_alternative<engine::Muted>(event) ? 1 : 0;
  }

  analysis::Verifier verifier{{}};
  std::map<ts::Pid, ts::Continuity> continuity;
  headend::ReferenceMeter meter;
  std::int64_t position = 0;
  std::int64_t gaps = 0;
  std::int64_t unproven = 0;
  int mutes = 0;
};

class Drift : public testing::Test {
 protected:
  static constexpr Ticks kStep = 5ms;

  static headend::CarrierSettings settings() {
    return {.service = {.mips = {{.mode = kSlowMode}}}, .rate = {2'500'000}, .input_hold = 70ms};
  }

  /// Returns the least and the most delay.
  std::pair<Ticks, Ticks> run_a_minute() {
    std::pair<Ticks, Ticks> delays{1h, 0s};
    for (const Instant end = now + 1min; now < end;) {
      now += kStep;
      const ts::Packets made = encoder.play(kStep);
      const Instant arrival =
          now + Ticks{static_cast<std::int64_t>(random()) % Ticks{10ms}.count()};
      flight.emplace_back(flight.empty() ? arrival : std::max(arrival, flight.back().first),
                          Stream{made.begin(), made.end()});
      for (; !flight.empty() && flight.front().first <= now; flight.pop_front()) {
        carrier.input()->take(flight.front().second, flight.front().first);
      }
      site.follow_clock(Epoch{}.utc(now));
      while (carrier.due() <= now) site.push(engine::FeedIndex::kFirst, {carrier.pop({})});
      if (const Ticks delay = carrier.input()->counters().delay; delay > 0s) {
        delays = {std::min(delays.first, delay), std::max(delays.second, delay)};
      }
    }
    return delays;
  }

  Instant now = kSomeDay;
  Encoder encoder;
  std::mt19937 random{1};
  std::deque<std::pair<Instant, Stream>> flight;
  headend::Carrier carrier{settings(), now};
  Watch watch;
  engine::Engine site{config::parse_plan("plan", plan_text()).plan, watch, 1s};
};

TEST_F(Drift, OfAnEncoderAHundredPpmFastThenSlowCostsNoPacketAndNoAccuracy) {
  const char* asked = secure_getenv("SFN_DRIFT_HOURS");
  const int half = asked != nullptr ? std::stoi(asked) * 30 : 50;
  std::pair<Ticks, Ticks> settled{1h, 0s};
  Ticks longest{};
  Ticks jitter{};
  std::int64_t wander_ppb = 0;
  std::vector<std::size_t> memory;
  for (int minute = 0; minute < 2 * half; ++minute) {
    const int since_change = minute % half;
    encoder.fast_ppm = minute < half ? 100 : -100;
    const auto [least, most] = run_a_minute();
    longest = std::max(longest, most);
    jitter = std::max(jitter, watch.meter.verdict(1min).jitter);
    if (since_change >= 45) {
      settled = {std::min(settled.first, least), std::max(settled.second, most)};
      const std::int64_t recovered = carrier.input()->counters().encoder_fast_ppb;
      wander_ppb =
          std::max(wander_ppb, std::abs(recovered - std::int64_t{encoder.fast_ppm} * 1000));
    }
    if (since_change == 48 || since_change == half - 2) memory.push_back(mallinfo2().uordblks);
  }
  fmt::print("delay {} to {} when settled, at most {}; PCR jitter {} ns; heap {} then {} bytes\n",
             to_string(settled.first), to_string(settled.second), to_string(longest), jitter / 1ns,
             memory.front(), memory.back());
  fmt::print("the recovered clock is within {} ppb when settled\n", wander_ppb);

  EXPECT_EQ(carrier.input()->counters().dropped + watch.gaps + watch.unproven + watch.mutes, 0);
  EXPECT_THAT(failed_checks(watch.verifier.finish()), IsEmpty());
  EXPECT_EQ(carrier.input()->counters().pcr_jumps, 0);
  // What ISO/IEC 13818-1, 2.4.2.1 allows a clock.
  EXPECT_LT(wander_ppb, 30'000);
  EXPECT_GT(settled.first, 50ms);
  EXPECT_LT(settled.second, 85ms);
  EXPECT_LT(longest, 100ms);
  EXPECT_LT(jitter, 500ns);
  EXPECT_LT(memory.back(), memory.front() + 100'000);
}

TEST_F(Drift, AStartFromASocketsBacklogAddsNoLastingDelay) {
  const ts::Packets backlog = encoder.play(80ms);
  carrier.input()->take(backlog, now);
  run_a_minute();
  EXPECT_LT(run_a_minute().second, 80ms);
  EXPECT_EQ(carrier.input()->counters().pcr_jumps + carrier.input()->counters().dropped, 0);
}

}  // namespace
}  // namespace sfn::test
