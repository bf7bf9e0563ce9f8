#pragma once

#include "firmware/core/availability/outage.h"
#include "firmware/core/engine/events.h"
#include "firmware/core/redundancy/mute_reasons.h"

// The site's own reasons for silence, as causes in the outage record.
namespace sfn::site {

constexpr availability::Cause cause_of(redundancy::MuteReason reason) {
  using availability::Cause;
  using enum redundancy::MuteReason;
  switch (reason) {
    case kOperator: return Cause::kOperator;
    case kOrder: return Cause::kOrder;
    case kClock: return Cause::kClockLost;
    case kDate: return Cause::kTimeMismatch;
    case kDamage: return Cause::kFeedDamaged;
    case kPlan: return Cause::kWrongPlan;
    case kWitnesses: return Cause::kWitnesses;
    case kHomeCarrier: return Cause::kHomeCarrier;
    // These follow any other cause.
    case kTiming:
    case kListening: break;
  }
  return Cause::kUnknown;
}

constexpr availability::Cause cause_of(engine::MuteCause cause) {
  using availability::Cause;
  using enum engine::MuteCause;
  switch (cause) {
    case kUnproven:
    case kFramesLost: return Cause::kFeedDamaged;
    case kTimeJump:
    case kTimestampJump:
    case kGridMoved: return Cause::kFeedTimeJumped;
    case kFeedStopped: return Cause::kFeedLost;
    case kMipsLost: return Cause::kMipsLost;
    case kCannotRelay: return Cause::kRelayedStream;
    case kRegionalLost: return Cause::kRegionalFeed;
    case kGatewayChanged: return Cause::kGatewayChanged;
  }
  return Cause::kUnknown;
}

}  // namespace sfn::site
