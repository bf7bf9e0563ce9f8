#include "firmware/core/redundancy/input_state.h"

#include <gtest/gtest.h>

namespace sfn::redundancy {
namespace {

TEST(InputState, FollowsItsTable) {
  using enum InputState;
  using enum InputEvent;
  struct Row {
    InputState from;
    int balance;
    InputEvent event;
    Ticks after;
    InputState to;
  };
  const std::vector<Row> table{
      {kAbsent, 0, kPackets, 0s, kAligning},
      {kAbsent, 0, kOutOfStep, 9s, kAbsent},
      {kAligning, 0, kInStep, 0s, kUsable},
      {kAligning, 0, kSilence, 0s, kAbsent},
      {kAligning, 0, kOutOfStep, 2s, kAligning},
      {kAligning, 0, kOutOfStep, 3s, kWrongStream},
      {kAligning, 0, kContradicts, 0s, kWrongStream},
      {kUsable, -16, kPackets, 9s, kUsable},
      {kUsable, -16, kAgrees, 9s, kUsable},
      {kUsable, -16, kSilence, 0s, kAbsent},
      {kUsable, -16, kRestart, 9s, kAligning},
      {kUsable, -16, kOutOfStep, 9s, kAligning},
      {kUsable, -16, kContradicts, 9s, kAligning},
      {kUsable, -16, kDiffers, 0s, kMismatch},
      // A few differences are forgiven after a while.
      {kMismatch, -9, kInStep, 2s, kMismatch},
      {kMismatch, -9, kSilence, 2s, kMismatch},
      {kMismatch, -9, kInStep, 3s, kUsable},
      {kMismatch, -9, kPackets, 3s, kAligning},
      {kMismatch, -9, kSilence, 3s, kAbsent},
      // Many are not, whatever else it does.
      {kMismatch, 9, kInStep, 1h, kMismatch},
      {kMismatch, 9, kPackets, 1h, kMismatch},
      {kMismatch, 9, kSilence, 1h, kMismatch},
      {kMismatch, 9, kRestart, 1h, kMismatch},
      {kMismatch, 9, kContradicts, 1h, kMismatch},
      // One that was only late, or had no reference.
      {kWrongStream, 0, kPackets, 9s, kWrongStream},
      {kWrongStream, 0, kRestart, 9s, kWrongStream},
      {kWrongStream, 0, kOnTime, 0s, kAligning},
      {kWrongStream, 0, kInStep, 0s, kUsable},
      {kWrongStream, 0, kSilence, 0s, kAbsent},
      // One that has contradicted a better input.
      {kWrongStream, 9, kOnTime, 1h, kWrongStream},
      {kWrongStream, 9, kSilence, 1h, kWrongStream},
      {kWrongStream, 9, kInStep, 1h, kMismatch},
  };
  for (const Row& row : table) {
    EXPECT_EQ(
        next_assessment({row.from, Uptime{}, row.balance}, row.event, Uptime{row.after}).state,
        row.to)
        << "row " << &row - table.data();
  }
}

TEST(InputState, OfASpareThatMostlyDifferedClearsOnlyWhenItAgreesAgain) {
  InputAssessment assessment{InputState::kUsable};
  for (int count = 0; count < 100; ++count)
    assessment = next_assessment(assessment, InputEvent::kDiffers, Uptime{});
  int agreements = 0;
  for (; assessment.state != InputState::kUsable && agreements < 100; ++agreements) {
    for (const auto event : {InputEvent::kAgrees, InputEvent::kInStep})
      assessment = next_assessment(assessment, event, Uptime{1min});
  }
  EXPECT_EQ(agreements, InputAssessment::kLargestBalance);
}

}  // namespace
}  // namespace sfn::redundancy
