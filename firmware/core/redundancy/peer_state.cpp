#include "firmware/core/redundancy/peer_state.h"

#include <utility>

namespace sfn::redundancy {

/// Of two good clocks that disagree, the one that the sites follow already prevails.
PeerState next_peer_state(PeerState state, bool clock_good, Twin twin, Ticks running_for) {
  using enum PeerState;
  if (clock_good) {
    if (state == kActive) return kActive;
    if (twin == Twin::kSendingAnotherTime) return kStandby;
    const bool waits = state == kStandby || (state == kListening && running_for < kListensForTwin);
    return twin == Twin::kUnknown && waits ? state : kActive;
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
  if (std::exchange(time_, time) == time) return;
  heard_ = now;
  if (reliable) heard_reliable_ = now;
}

Twin TwinWatch::judge(std::optional<Instant> own_time, Uptime now) const {
  if (now - heard_reliable_ < kLostAfter) {
    const bool agrees =
        !own_time || is_path_delay(*own_time - Instant{now.time_since_epoch() + offset()});
    return agrees ? Twin::kSending : Twin::kSendingAnotherTime;
  }
  if (now - heard_ < kLostAfter) return Twin::kAbsent;
  if (now - carrier_ > kLostAfter / 4) return carrier_needs_us_ ? Twin::kAbsent : Twin::kUnknown;
  return now - carrier_since_ >= kLostAfter ? Twin::kAbsent : Twin::kUnknown;
}

}  // namespace sfn::redundancy
