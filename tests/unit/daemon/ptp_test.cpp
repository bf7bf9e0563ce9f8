#include <gtest/gtest.h>

#include "firmware/daemon/timekeeper.h"

namespace sfn::daemon {
namespace {

using redundancy::PtpReport;
using redundancy::PtpState;

constexpr PtpReport kGoodGrandmaster{.following = true, .clock_class = 6, .traceable = true};

TEST(PtpLock, FollowsItsTable) {
  using enum PtpState;
  struct Row {
    int seconds;
    PtpState then;
    PtpReport report = kGoodGrandmaster;
    bool syncs = true;
    bool answers = true;
    redundancy::PtpLimits limits{};
  };
  const std::vector<Row> rows{
      {5, kNoAnswer, {}, false, false},
      {1, kNoGrandmaster, {}, false},
      {1, kNoSync},  // One Sync, of unknown age.
      {3, kSettling},
      {1, kLocked},
      {9, kLocked, {true, 7, true}},
      {1, kPoorClass, {true, 52, true}},
      {3, kSettling},
      {1, kLocked},
      {1, kUntraceable, {true, 6, false}},
      {4, kLocked, {true, 248, false}, true, true, {248, false}},
      {1, kLocked, {true, 6, true, -1ms}},
      {1, kLargeOffset, {true, 6, true, -1001us}},
      {4, kLocked},
      {5, kLocked, kGoodGrandmaster, false},
      {1, kNoSync, kGoodGrandmaster, false},
      {4, kLocked},
      {2, kLocked, kGoodGrandmaster, false, false},
      {1, kNoAnswer, kGoodGrandmaster, false, false},
      {4, kLocked},
      // ptp4l keeps the last grandmaster's figures when it has lost it.
      {1, kNoGrandmaster, {false, 6, true}},
  };
  redundancy::PtpLock lock;
  Uptime now{100s};
  Uptime answered = kBeforeBoot;
  std::int64_t syncs = 0;
  for (const Row& row : rows) {
    PtpState state{};
    for (int second = 0; second < row.seconds; ++second) {
      now += 1s;
      if (row.answers) answered = now;
      PtpReport report = row.report;
      report.last_sync = syncs += row.syncs ? 1 : 0;
      state = lock.update(report, answered, row.limits, 1ms, now);
    }
    EXPECT_EQ(state, row.then) << "row " << &row - rows.data();
  }
}

/// A box whose phc2sys says for ever that the clock has no error.
class PtpTimekeeping : public testing::Test {
 protected:
  static constexpr Utc kBoot{std::chrono::sys_days{std::chrono::year{2031} / 5 / 6}};

  void pass(Ticks span) {
    for (const Uptime end = now + span; now < end;) {
      now += 1s;
      ++report.last_sync;
      reading = keeper.update({.now = now,
                               .system = kBoot + now.time_since_epoch() + system_error,
                               .kernel = kernel,
                               .ptp = {ptp::Access::kOpen, now, report}});
    }
  }
  Ticks believed_error() const { return reading.offset.value() - kBoot.time_since_epoch(); }

  Timekeeper keeper{{.source = ClockSource::kPtp, .holdover_limit = 60s}};
  Uptime now{100s};
  PtpReport report = kGoodGrandmaster;
  platform::KernelClock kernel{.largest_error = 0s};
  Ticks system_error{};
  ClockReading reading;
};

TEST_F(PtpTimekeeping, HoldsOverFromTheLossOfTheGrandmaster) {
  pass(6s);
  EXPECT_EQ(reading.state, ClockState::kLocked);
  report.following = false;
  pass(59s);
  EXPECT_EQ(reading.state, ClockState::kHoldover);
  pass(1s);
  EXPECT_EQ(reading.state, ClockState::kLost);
}

TEST_F(PtpTimekeeping, IsNotLockedUnlessTheSystemClockIsSteered) {
  kernel = {};
  pass(6s);
  EXPECT_EQ(reading.fault, ClockFault::kNoDiscipline);
}

TEST_F(PtpTimekeeping, TakesNoStepButALeapSecondFromARefusedGrandmaster) {
  pass(6s);
  report.clock_class = 248;
  for (const Ticks error : {Ticks{37s}, Ticks{700ms}, Ticks{-2s}}) {
    system_error = error;
    pass(2s);
    EXPECT_EQ(believed_error(), 0s);
    EXPECT_EQ(reading.state, ClockState::kHoldover);
  }
  system_error = -1s;
  pass(1s);
  EXPECT_EQ(believed_error(), -1s);
}

/// The question, turned into its answer.
ts::Bytes ptp_answer(ptp::DataSet kind, std::size_t at, std::uint8_t value,
                     ptp::Sequence sequence = {}) {
  ts::Bytes message = ptp::make_question(kind, ptp::Domain{24}, sequence);
  std::copy_n(message.begin() + 20, 10, message.begin() + 34);
  message[46] = 2;
  message.resize(54 + 50);
  message[54 + at] = value;
  return message;
}

TEST(PtpAnswers, MakeAReportOnlyWhenAllHaveComeWhole) {
  using enum ptp::DataSet;
  ptp::Answers answers;
  for (const auto& message :
       {ptp_answer(kDefault, 3, 2), ptp_answer(kPort, 10, 7), ptp_answer(kParent, 19, 6),
        ptp_answer(kTimeProperties, 2, 0x1C), ptp_answer(kTimeStatus, 0, 0x80)})
    answers.take(message);
  ts::Bytes second_port = ptp_answer(kPort, 10, 9);
  for (std::size_t size = 0; size <= 64; ++size) answers.take(std::span{second_port}.first(size));
  answers.take(ptp_answer(kPort, 10, 9, ptp::Sequence{1}));
  ts::Bytes for_another = second_port;
  ++for_another[34];
  answers.take(for_another);
  EXPECT_FALSE(answers.report());

  answers.take(second_port);
  const PtpReport report = answers.report().value();
  EXPECT_TRUE(report.following && report.traceable);
  EXPECT_EQ(report.clock_class, 6);
  EXPECT_LT(report.offset, -24h);
  EXPECT_EQ(answers.domain(), ptp::Domain{24});
  // Atomic time, with no valid offset to UTC.
  answers.take(ptp_answer(kTimeProperties, 2, 0x18));
  EXPECT_FALSE(answers.report().value().traceable);
}

}  // namespace
}  // namespace sfn::daemon
