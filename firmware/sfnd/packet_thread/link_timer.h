#pragma once

#include <optional>

#include "platform/clock.h"

namespace sfn::site {

/// Ties stream time to uptime, as uptime = stream time + base, and measures the link's delay.
///
/// The clock gives the base. The feed's arrival never does: a MIP names no second, so a site that
/// took a late feed for an early one would radiate a second after its neighbours, and no modulator
/// could tell.
///
/// Once the feed has been on time, though, a leap second that only one side knows of must not take
/// a whole network off the air. The base then stays whole seconds from the clock's. It *holds*
/// them.
class LinkTimer {
 public:
  /// The clocks of head-end and site may differ by this much.
  static constexpr Ticks kEarliestArrival = 50ms;

  explicit LinkTimer(Ticks held = {}) : held_(held) {}

  /// A reference PCR has arrived.
  void observe(Instant reference, platform::Uptime now);

  /// The step from the last reference to this one is no jump of the feed's time, if it is short.
  void bridge_to(Instant reference) {
    if (reference > reference_ - 900ms && reference < reference_ + 2s) reference_ = reference;
  }

  /// `clock_base` is the base by the clock, and `fresh_leap` a leap second that it has just
  /// counted. Nothing until the feed has flowed long enough to show its true delay.
  std::optional<Ticks> base(Ticks clock_base, Ticks fresh_leap);
  /// For a head-end with no true time: the whole seconds are those that make the feed arrive less
  /// than a second late. They stay while the feed runs on, or a backlog would look like none.
  std::optional<Ticks> base_with_seconds_from_feed(Ticks clock_base);
  /// The clock cannot be believed, so its next step says nothing.
  void lose_clock() { on_time_ = false; }

  /// Without a clock: the base at which the feed has no delay.
  std::optional<Ticks> own_base() const { return settled_ ? std::optional{least()} : std::nullopt; }
  /// The base at the first reference PCR since the last jump, for a recording.
  std::optional<Ticks> first_base() const { return first_; }

  /// When the latest reference PCR arrived.
  platform::Uptime heard() const { return heard_; }
  /// The least of arrival less stream time, over the last seconds.
  Ticks least() const { return std::min(least_, least_before_); }
  /// The base less the clock's.
  Ticks held() const { return held_; }

  static bool is_on_time(Ticks delay) {
    return delay >= -kEarliestArrival && delay < 1s - kEarliestArrival;
  }

 private:
  void follow_step(Ticks clock_base);

  Instant reference_ = kLongAgo;
  platform::Uptime heard_ = platform::kBeforeBoot;
  platform::Uptime flowing_since_;
  platform::Uptime window_start_;
  Ticks least_{};
  Ticks least_before_{};
  bool settled_ = false;
  bool went_back_ = false;  // The reference, since the delay was last judged.
  bool on_time_ = false;    // When it was last judged.
  std::optional<Ticks> first_;
  std::optional<Ticks> clock_base_;
  std::optional<Ticks> feed_base_;
  Ticks held_;
};

}  // namespace sfn::site
