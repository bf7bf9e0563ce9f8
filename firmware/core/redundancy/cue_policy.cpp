#include "firmware/core/redundancy/cue_policy.h"

namespace sfn::redundancy {

TapStanding next_tap_standing(TapStanding standing, bool hears_itself, bool awaits_orders,
                              Uptime now) {
  using enum TapState;
  const bool waited = now - standing.since >=
                      (awaits_orders ? TapStanding::kLongestCatchUp : TapStanding::kCatchesUpIn);
  TapState next = kLost;
  switch (standing.state) {
    case kStarting: next = hears_itself ? kCatchingUp : waited ? kLost : kStarting; break;
    case kLost: next = hears_itself ? kCatchingUp : kLost; break;
    case kCatchingUp: next = !hears_itself ? kLost : waited ? kHearing : kCatchingUp; break;
    case kHearing: next = hears_itself ? kHearing : kLost; break;
  }
  return next == standing.state ? standing : TapStanding{next, now};
}

/// A unit that may lack its twin's orders only keeps on what it has on. Where both hear and differ,
/// the second gives way.
CueRight cue_right(const CueCase& here) {
  const bool gives_way =
      here.unit == channel::Unit::kSecond && here.twin_hears && here.twin_differs;
  if (here.tap == TapState::kStarting || gives_way) return CueRight::kWithhold;
  if (here.tap == TapState::kHearing) return CueRight::kSend;
  return here.idle ? CueRight::kWithhold : CueRight::kBackdate;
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
