#include "firmware/sfnd/packet_thread/link_timer.h"

#include <utility>

#include "firmware/core/engine/stamp.h"

namespace sfn::site {
namespace {

constexpr Ticks kSettling = 1s;
constexpr Ticks kDelayWindow = 2s;
// The clocks of head-end and site may differ by this much without the feed seeming a second late.
constexpr Ticks kEarliestArrival = 50ms;

}  // namespace

void LinkTimer::observe(Instant reference, platform::Uptime now) {
  const Ticks sample = now.time_since_epoch() - reference.time_since_epoch();
  const bool jumped = reference < reference_ || reference - reference_ > engine::kLongestInterval;
  if (jumped) first_ = sample;
  if (jumped || (!settled_ && now - heard_ > engine::kLongestInterval)) {
    settled_ = false;
    base_.reset();
    flowing_since_ = window_start_ = now;
    least_ = least_before_ = sample;
  }
  reference_ = reference;
  heard_ = now;
  if (now - window_start_ >= kDelayWindow) {
    window_start_ = now;
    least_before_ = std::exchange(least_, sample);
  }
  least_ = std::min(least_, sample);
  settled_ |= now - flowing_since_ >= kSettling;
}

std::optional<Ticks> LinkTimer::base(Ticks clock_base) {
  if (!settled_) return {};
  const auto nearest = [&](Ticks near) {
    return nearest_with_phase(Instant{near}, clock_base, kSecond).time_since_epoch();
  };
  if (base_) base_ = nearest(*base_);
  if (!base_ || least() - *base_ < -kEarliestArrival)
    base_ = nearest(least() + kEarliestArrival - 500ms);
  return base_;
}

}  // namespace sfn::site
