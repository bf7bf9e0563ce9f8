#include "firmware/core/redundancy/input_state.h"

#include <algorithm>

namespace sfn::redundancy {
namespace {

int weight_of(InputEvent event) {
  if (event == InputEvent::kAgrees) return -1;
  return event == InputEvent::kDiffers || event == InputEvent::kContradicts ? 1 : 0;
}

/// `has_errors_left` says that the balance is positive, and `waited` that kPatience has passed.
InputState next_input_state(InputState state, InputEvent event, bool has_errors_left, bool waited) {
  using enum InputState;
  const bool cleared = !has_errors_left && (state != kMismatch || waited);
  switch (event) {
    case InputEvent::kSilence: return cleared ? kAbsent : state;
    case InputEvent::kPackets:
      return state == kAbsent || (state == kMismatch && cleared) ? kAligning : state;
    case InputEvent::kOnTime: return state == kWrongStream && cleared ? kAligning : state;
    case InputEvent::kRestart: return state == kUsable ? kAligning : state;
    case InputEvent::kInStep: return cleared ? kUsable : kMismatch;
    case InputEvent::kContradicts:
      if (has_errors_left && state != kMismatch) return kWrongStream;
      [[fallthrough]];
    case InputEvent::kOutOfStep:
      if (state == kAligning && waited) return kWrongStream;
      return state == kUsable ? kAligning : state;
    case InputEvent::kAgrees: return state;
    case InputEvent::kDiffers: return kMismatch;
  }
  return state;
}

}  // namespace

InputAssessment next_assessment(InputAssessment assessment, InputEvent event, Uptime now) {
  const int balance =
      std::clamp(assessment.balance + weight_of(event), -InputAssessment::kLargestBalance,
                 InputAssessment::kLargestBalance);
  const InputState state = next_input_state(assessment.state, event, balance > 0,
                                            now - assessment.since >= InputAssessment::kPatience);
  const bool afresh = state != assessment.state || event == InputEvent::kDiffers ||
                      (event == InputEvent::kRestart && state == InputState::kAligning);
  return {state, afresh ? now : assessment.since, balance};
}

}  // namespace sfn::redundancy
