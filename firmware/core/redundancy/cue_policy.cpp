#include "firmware/core/redundancy/cue_policy.h"

namespace sfn::redundancy {

TapAssessment next_tap_assessment(TapAssessment assessment, bool hears_itself, bool awaits_orders,
                                  Uptime now) {
  using enum TapState;
  const bool waited = now - assessment.since >= (awaits_orders ? TapAssessment::kLongestCatchUp
                                                               : TapAssessment::kCatchesUpIn);
  TapState next = kLost;
  switch (assessment.state) {
    case kStarting: next = hears_itself ? kCatchingUp : waited ? kLost : kStarting; break;
    case kLost: next = hears_itself ? kCatchingUp : kLost; break;
    case kCatchingUp: next = !hears_itself ? kLost : waited ? kHearing : kCatchingUp; break;
    case kHearing: next = hears_itself ? kHearing : kLost; break;
  }
  return next == assessment.state ? assessment : TapAssessment{next, now};
}

/// A unit that may lack its twin's orders only keeps on what it has on. Where both hear and differ,
/// the second gives way.
CueAction cue_action(const CueCase& here) {
  const bool gives_way =
      here.unit == channel::Unit::kSecond && here.twin_hears && here.twin_differs;
  if (here.tap == TapState::kStarting || gives_way) return CueAction::kWithhold;
  if (here.tap == TapState::kHearing) return CueAction::kSend;
  return here.idle ? CueAction::kWithhold : CueAction::kBackdate;
}

void CueConflict::note(bool differs, Uptime now) {
  if (!differs) {
    *this = {};
    return;
  }
  if (now - until_ >= kForgottenAfter) since_ = now;
  until_ = now;
}

}  // namespace sfn::redundancy
