#include "firmware/sfnd/packet_thread/pacer.h"

#include <gmock/gmock.h>

namespace sfn::site {
namespace {

using testing::ElementsAre;

/// Frames of 700 packets and 100 ms, radiated 900 ms after they start. Uptime is stream time.
class Pacing : public testing::Test, public modulator::Outlet {
 public:
  std::size_t send(ts::Packets packets, const modulator::Schedule& /*schedule*/) override {
    if (!stalled) departures.insert(departures.end(), packets.size(), now);
    return stalled ? 0 : packets.size();
  }
  void interrupt(Uptime /*now*/) override { ++interruptions; }

 protected:
  void decide(Ticks start, bool entry_point = true) {
    const engine::FrameHead head{.start = Instant{start},
                                 .duration = Period{Ticks{100ms}.count(), 1},
                                 .packets = 700,
                                 .emission_delay = 900ms,
                                 .streamed = streamed,
                                 .entry_point = entry_point};
    pacer.begin(head);
    pacer.add(std::vector<ts::Packet>(head.packets));
    pacer.end({.head = head});
  }
  void run_until(Ticks end, bool allowed = true) {
    for (; now < end; now += 1ms) {
      while (pacer.release(Uptime{now}, 0s, allowed, *this)) {
      }
    }
  }

  Ticks now{};
  bool streamed = true;
  bool stalled = false;
  int interruptions = 0;
  std::vector<Ticks> departures;
  std::vector<FrameResult> results;
  Ticks margin{};
  Pacer pacer{{}, [this](const FrameRecord& record) {
                results.push_back(record.result);
                margin = record.margin;
              }};
};

TEST_F(Pacing, SendsEachPacketTheLatencyAfterItsSlot) {
  decide(0ms);
  decide(100ms);
  run_until(1s);
  ASSERT_EQ(departures.size(), 1400);
  for (int packet = 0; packet < 1400; ++packet) {
    const Ticks due = 500ms + Ticks{100ms} * packet / 700;
    EXPECT_LE(std::chrono::abs(departures[static_cast<std::size_t>(packet)] - due), 1ms);
  }
  EXPECT_EQ(margin, 399ms);
  EXPECT_EQ(interruptions, 0);
}

TEST_F(Pacing, WithholdsALateFrameAndResumesAtAnEntryPoint) {
  now = 890ms;
  decide(0ms);
  decide(100ms, false);
  decide(200ms);
  run_until(1s);
  EXPECT_THAT(results, ElementsAre(FrameResult::kLate, FrameResult::kHeld, FrameResult::kSent));
  EXPECT_EQ(departures.size(), 700);
}

TEST_F(Pacing, GivesUpAFrameThatBackPressureMakesLate) {
  decide(0ms);
  run_until(550ms);
  stalled = true;
  run_until(1s);
  stalled = false;
  decide(600ms);
  run_until(2s);
  EXPECT_THAT(results, ElementsAre(FrameResult::kLate, FrameResult::kSent));
  EXPECT_EQ(interruptions, 1);
}

/// Its first datagram may hold the last packets of that frame.
TEST_F(Pacing, StartsNoDvbT2FrameOnceTheFrameBeforeItIsDue) {
  streamed = false;
  decide(0ms);
  run_until(890ms);
  decide(100ms);
  decide(200ms);
  run_until(2s);
  EXPECT_THAT(results, ElementsAre(FrameResult::kSent, FrameResult::kLate, FrameResult::kSent));
}

TEST_F(Pacing, AMuteStopsTheStreamAtOnce) {
  decide(0ms);
  run_until(550ms);
  run_until(1s, false);
  EXPECT_LT(departures.back(), 550ms);
  EXPECT_FALSE(pacer.sending());
}

}  // namespace
}  // namespace sfn::site
