#include "firmware/sfnd/packet_thread/link_timer.h"

#include <gtest/gtest.h>

namespace sfn::site {
namespace {

using platform::Uptime;

/// Reference PCRs every 40 ms, `delay` late, where stream time is uptime.
void flow(LinkTimer& timer, Ticks from, Ticks to, Ticks delay) {
  for (Ticks time = from; time < to; time += 40ms)
    timer.observe(Instant{time}, Uptime{time + delay});
}

TEST(LinkTiming, CanTakeThePhaseFromTheClockAndTheSecondsFromTheFeed) {
  for (const Ticks clock_error : {Ticks{}, Ticks{1s}, Ticks{-2s}}) {
    LinkTimer timer;
    EXPECT_FALSE(timer.base_with_seconds_from_feed(clock_error));
    flow(timer, 100s, 105s, 270ms);
    EXPECT_EQ(timer.base_with_seconds_from_feed(clock_error), 0s);
  }
}

TEST(LinkTiming, ALeapSecondMovesNoFrame) {
  LinkTimer timer;
  flow(timer, 100s, 105s, 270ms);
  ASSERT_EQ(timer.base_with_seconds_from_feed(0s), 0s);
  flow(timer, 105s, 106s, 270ms);
  EXPECT_EQ(timer.base_with_seconds_from_feed(1s), 0s);
}

}  // namespace
}  // namespace sfn::site
