#include "firmware/core/redundancy/peer_state.h"

#include <utility>

namespace sfn::redundancy {

/// Of two good clocks that disagree, the one that the sites follow already prevails.
PeerState next_peer_state(PeerState state, bool clock_good, Twin twin, Ticks running_for) {
  using enum PeerState;
  if (clock_good) {
    if (state == kActive) return kActive;
    if (twin == Twin::kSendingAnotherTime) return kStandby;
    const bool waits = state == kListening && running_for < kListensForTwin;
    return twin == Twin::kUnknown && waits ? kListening : kActive;
  }
  if (twin == Twin::kSending || twin == Twin::kSendingAnotherTime) return kStandby;
  // A unit that is silent stays so while it cannot tell whether its twin sends.
  if (!sends_reference(state) && twin == Twin::kUnknown) return state;
  return state == kListening && running_for < kWaitsForClock ? kListening : kIsolated;
}

void TwinWatch::hear_carrier(Uptime now) {
  if (now - std::exchange(carrier_, now) > kLostAfter / 4) carrier_since_ = now;
}

void TwinWatch::hear_twin(Instant time, bool reliable, Uptime now) {
  constexpr int kHeartbeatsToBelieve = 3;
  const Heartbeat sign{time, now, reliable};
  if (time <= latest_.time && time > latest_.time - kLostAfter) return;
  const bool runs_on = std::chrono::abs(sign.offset() - latest_.offset()) < kLostAfter;
  latest_ = sign;
  in_a_row_ = runs_on ? std::min(in_a_row_ + 1, kHeartbeatsToBelieve) : 1;
  if (in_a_row_ < kHeartbeatsToBelieve) return;
  believed_ = sign;
  if (reliable) heard_reliable_ = now;
}

Twin TwinWatch::judge(std::optional<Instant> own_time, Uptime now) const {
  const auto agrees = [&](const Heartbeat& sign) {
    return own_time && is_path_delay(*own_time - Instant{now.time_since_epoch() + sign.offset()});
  };
  // Our own clock confirms one sign as well as further signs do.
  if (latest_.reliable && now - latest_.heard < kLostAfter && agrees(latest_))
    return Twin::kSending;
  if (now - heard_reliable_ < kLostAfter)
    return !own_time || agrees(believed_) ? Twin::kSending : Twin::kSendingAnotherTime;
  if (now - believed_.heard < kLostAfter) return Twin::kAbsent;
  if (now - carrier_ > kLostAfter / 4) return carrier_needs_us_ ? Twin::kAbsent : Twin::kUnknown;
  return now - carrier_since_ >= kLostAfter ? Twin::kAbsent : Twin::kUnknown;
}

}  // namespace sfn::redundancy
