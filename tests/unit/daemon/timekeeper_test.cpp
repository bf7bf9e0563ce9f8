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
      reading = keeper.update({now, truth + system_error, gps, {}, feed_agrees});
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

constexpr Utc kLeap{std::chrono::sys_days{std::chrono::year{2028} / 1 / 1}};

TEST(LeapCounting, TakesAStepAndItsReportAsOneLeapInEitherOrder) {
  for (const bool report_first : {true, false}) {
    LeapCount count{37s};
    count.update(kLeap - 1s, 0s, report_first ? 38s : 37s);
    count.update(kLeap - 1s, -1s, report_first ? 38s : 37s);
    for (const Ticks later : {Ticks{1s}, Ticks{2h}}) {
      count.update(kLeap + later, 0s, 38s);
      EXPECT_EQ(count.tai_minus_utc(), 38s);
    }
  }
}

TEST(LeapCounting, SurvivesStepsToAndFroOldReportsAndWildOnes) {
  LeapCount count{37s};
  for (const Ticks step : {-1s, 1s, -1s}) count.update(kLeap + 20s, step, 37s);
  for (const auto reported : {0s, 35s, 37s, 56s}) count.update(kLeap + 2h, 0s, reported);
  EXPECT_EQ(count.tai_minus_utc(), 38s);
  count.update(kLeap + 48h, -1s, 0s);
  EXPECT_EQ(count.tai_minus_utc(), 38s) << "a step on another day is no leap second";
}

TEST(LeapCounting, FollowsANegativeLeap) {
  LeapCount count{37s};
  count.update(kLeap, 1s, 37s);
  count.update(kLeap + 2h, 0s, 36s);
  EXPECT_EQ(count.tai_minus_utc(), 36s);
}

}  // namespace
}  // namespace sfn::daemon
