#include "firmware/sfnd/packet_thread/link_timer.h"

#include <utility>

#include "firmware/core/engine/stamp.h"

namespace sfn::site {
namespace {

constexpr Ticks kSettling = 1s;
constexpr Ticks kDelayWindow = 2s;
constexpr Ticks kWholeSecondWithin = 5ms;

}  // namespace

void LinkTimer::observe(Instant reference, platform::Uptime now) {
  const Ticks sample = now.time_since_epoch() - reference.time_since_epoch();
  const bool jumped = reference < reference_ || reference - reference_ > engine::kLongestInterval;
  if (jumped) first_ = sample;
  went_back_ |= reference < reference_;
  if (jumped || (!settled_ && now - heard_ > engine::kLongestInterval)) {
    settled_ = false;
    feed_base_.reset();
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

/// Uptime and the feed both run on through a step of the clock, so a base that was right still is.
void LinkTimer::follow_step(Ticks clock_base) {
  const Ticks step = clock_base - std::exchange(clock_base_, clock_base).value_or(clock_base);
  const Ticks seconds = std::chrono::round<std::chrono::seconds>(step);
  if (seconds == 0s) return;
  held_ = on_time_ && std::chrono::abs(step - seconds) < kWholeSecondWithin ? held_ - seconds : 0s;
}

std::optional<Ticks> LinkTimer::base(Ticks clock_base, Ticks fresh_leap) {
  follow_step(clock_base);
  if (!settled_) return {};
  const Ticks by_clock = least() - clock_base;
  // A link can make a feed late. Only the head-end can make it early, or set its time back.
  const bool went_back = std::exchange(went_back_, false);
  if (const Ticks delay = by_clock - held_; !is_on_time(delay) && (went_back || delay < 0s)) {
    if (is_on_time(by_clock)) {
      held_ = 0s;
    } else if (on_time_ && fresh_leap != 0s && is_on_time(by_clock - fresh_leap)) {
      held_ = fresh_leap;
    }
  }
  on_time_ = is_on_time(by_clock - held_);
  return clock_base + held_;
}

std::optional<Ticks> LinkTimer::base_with_seconds_from_feed(Ticks clock_base) {
  clock_base_.reset();
  held_ = 0s;
  if (!settled_) return {};
  const auto nearest = [&](Ticks near) {
    return nearest_with_phase(Instant{near}, clock_base, kSecond).time_since_epoch();
  };
  if (feed_base_) feed_base_ = nearest(*feed_base_);
  if (!feed_base_ || least() - *feed_base_ < -kEarliestArrival) {
    feed_base_ = nearest(least() + kEarliestArrival - 500ms);
  }
  return feed_base_;
}

}  // namespace sfn::site
