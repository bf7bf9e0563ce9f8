#include "firmware/config/explain_relay.h"

#include <fmt/core.h>

namespace sfn::config {

std::string explain_obstacle(const engine::Waiting& waiting, const engine::Plan& plan) {
  using enum engine::RelayObstacle;
  const std::string pid = "PID " + ts::to_string(plan.t2mi_pid().value_or(ts::Pid::kMip));
  const auto about_plp = [&](std::string_view what) {
    return fmt::format("{}, so PLP {} cannot be replaced", what, ts::number(waiting.plp));
  };
  switch (waiting.obstacle) {
    case kNoT2mi: return "has no whole T2-MI frames on " + pid;
    case kScrambled: return "has scrambled packets on " + pid + "; descramble them in the receiver";
    case kComposite:
      return "has several T2-MI streams on " + pid +
             ", though each stream of a composite signal needs its own PID";
    case kUnreadableL1: return "has T2 frames whose L1 is missing or not valid";
    case kNullTimestamps: return "has null timestamps, so its gateway is not set up for an SFN";
    case kTimestampSteps: return "has timestamps that do not step by one super-frame";
    case kNoReference:
      return fmt::format("has relative timestamps, and no reference PCRs on PID {} to date them",
                         ts::to_string(plan.feeds.front().reference_pid));
    case kNoMips: return "has no usable MIPs on " + pid;
    case kMegaFrames:
      return "has no whole mega-frame between two MIPs; it must be the DVB-T multiplex itself, "
             "with all its null packets";
    case kOtherGateway:
      return "comes only from a spare with another gateway's stream, and switch_gateways is off";
    case kUndated:
      return about_plp(
          "has relative timestamps and no reference_pid, which leaves the second of each frame "
          "unknown");
    case kNoSuchPlp: return fmt::format("has no PLP {} to replace", ts::number(waiting.plp));
    case kFef: return about_plp("has FEF parts");
    case kCellLayout:
      return about_plp(
          "uses T2-Lite, TFS, tone reservation, a common or type 2 PLP, auxiliary streams or "
          "repeated L1");
    case kTooManyPlps: return about_plp("has more than 24 PLPs");
    case kNotTransportStream: return about_plp("has a generic stream in that PLP");
    case kNotInEveryFrame: return about_plp("does not send that PLP frame by frame");
    case kInBandB: return about_plp("uses in-band signalling of type B");
    case kTooFewBlocks:
      return about_plp("gives that PLP too few baseband frames for ISSY and time interleaving");
    case kReceiverOverflows:
      return about_plp(
          "has a time interleaving at which a full PLP overflows a receiver (EN 302 755, annex C)");
    case kDynamicAllocation:
      return about_plp(
          "has changed the allocation of that PLP within the last 10 s, and only a static one will "
          "do");
  }
  return {};
}

std::string_view explain(engine::SecondsFrom source) {
  switch (source) {
    case engine::SecondsFrom::kNothingYet: break;
    case engine::SecondsFrom::kTimestamps: return "absolute timestamps";
    case engine::SecondsFrom::kReference: return "the feed's reference PCRs";
    case engine::SecondsFrom::kClock: return "the arrival of the stream";
  }
  return "";
}

}  // namespace sfn::config
