#include "firmware/core/redundancy/retune_timer.h"

#include <algorithm>

namespace sfn::redundancy {

bool RetuneTimer::due(CarrierState state, Uptime now) {
  switch (state) {
    case CarrierState::kGood:
      since_ = now;
      was_good_ = true;
      reference_wait_ = kShortestWait;
      return false;
    case CarrierState::kUnlocked:
      unlocked_ = now;
      if (now - since_ <= (was_good_ ? kLongestWait : kShortestWait)) return false;
      break;
    case CarrierState::kWithoutReference:
      // At the end of a fade, the lock comes before the first whole packets.
      if (now - std::max(since_, unlocked_) <= reference_wait_) return false;
      reference_wait_ = std::min(2 * reference_wait_, kLongestWait);
      break;
  }
  since_ = now;
  return true;
}

}  // namespace sfn::redundancy
