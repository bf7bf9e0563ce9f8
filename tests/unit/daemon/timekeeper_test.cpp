#include "firmware/daemon/timekeeper.h"

#include <gtest/gtest.h>

namespace sfn::daemon {
namespace {

/// A box with a GPS receiver, a second at a time.
class Timekeeping : public testing::Test {
 protected:
  static constexpr Utc kBoot{std::chrono::sys_days{std::chrono::year{2031} / 5 / 6}};

  void pass(Ticks span) {
    for (const Uptime end = now + span; now < end;) {
      now += 1s;
      const Utc truth = kBoot + now.time_since_epoch();
      gps.fix = sky;
      if (sky && reports) {
        gps.fix_at = gps.pps_at = now;
        gps.fix_time = truth + gps_error;
        gps.pps_error = floor_mod(system_error + 500ms, kSecond) - 500ms;
      }
      reading = keeper.update(now, truth + system_error, gps, feed_agrees);
    }
  }
  Ticks believed_error() const { return reading.offset.value() - kBoot.time_since_epoch(); }

  Timekeeper keeper{{.holdover_limit = 60s}};
  Uptime now{100s};
  gps::Reception gps{.connected = true};
  bool sky = true;
  bool reports = true;
  bool feed_agrees = true;
  Ticks system_error{};
  Ticks gps_error{};
  ClockReading reading;
};

TEST_F(Timekeeping, HoldsOverForTheLimitAndThenIsLost) {
  pass(5s);
  EXPECT_EQ(reading.state, ClockState::kLocked);
  sky = false;
  pass(59s);
  EXPECT_EQ(reading.state, ClockState::kHoldover);
  pass(1s);
  EXPECT_EQ(reading.state, ClockState::kLost);
  sky = true;
  pass(1s);
  EXPECT_EQ(reading.state, ClockState::kLocked);
}

TEST_F(Timekeeping, HasNoHoldoverWithoutHavingLocked) {
  sky = false;
  pass(1s);
  EXPECT_EQ(reading.state, ClockState::kLost);
}

TEST_F(Timekeeping, CountsStaleReportsAndADeadGpsdAsLoss) {
  pass(5s);
  reports = false;
  pass(3s);
  EXPECT_EQ(reading.fault, ClockFault::kNoFix);
  reports = true;
  gps.connected = false;
  pass(1s);
  EXPECT_EQ(reading.fault, ClockFault::kNoGpsd);
  EXPECT_EQ(reading.state, ClockState::kHoldover);
}

TEST_F(Timekeeping, IgnoresAWeekRollover) {
  pass(5s);
  system_error = gps_error = -1024 * 7 * Ticks{24h};
  pass(5s);
  EXPECT_EQ(believed_error(), 0s);
  EXPECT_TRUE(reading.date_refused);
  EXPECT_EQ(reading.state, ClockState::kLocked);
}

TEST_F(Timekeeping, DoesNotStartOnADateBeforeItsFirmware) {
  system_error = -20 * 365 * Ticks{24h};
  pass(5s);
  EXPECT_EQ(reading.fault, ClockFault::kNoDate);
  EXPECT_EQ(reading.state, ClockState::kLost);
}

TEST_F(Timekeeping, IgnoresAStepThatThePpsDoesNotConfirm) {
  pass(5s);
  system_error = 300ms;
  pass(5s);
  EXPECT_EQ(believed_error(), 0s);
  EXPECT_EQ(reading.fault, ClockFault::kUndisciplined);
}

TEST_F(Timekeeping, StaysLockedAcrossALeapSecond) {
  pass(5s);
  system_error = gps_error = -1s;
  pass(1s);
  EXPECT_EQ(believed_error(), -1s);
  EXPECT_EQ(reading.state, ClockState::kLocked);
}

}  // namespace
}  // namespace sfn::daemon
