#pragma once

#include <optional>

#include "platform/clock.h"

namespace sfn::site {

/// Ties stream time to uptime, as uptime = stream time + base.
///
/// The clock gives the phase within the second. The whole seconds are those that make the feed
/// arrive less than a second late, since leap seconds do not step stream time. They stay as they
/// are while the feed runs on, or a backlog of a second would look like none.
class LinkTimer {
 public:
  /// A reference PCR has arrived.
  void observe(Instant reference, platform::Uptime now);

  /// `clock_base` is the base if feed and clock agreed to the second. Nothing until the feed has
  /// flowed long enough to show its true delay.
  std::optional<Ticks> base(Ticks clock_base);
  /// Without a clock: the base at which the feed has no delay.
  std::optional<Ticks> own_base() const { return settled_ ? std::optional{least()} : std::nullopt; }
  /// The base at the first reference PCR since the last jump, for a recording.
  std::optional<Ticks> first_base() const { return first_; }

  /// The least of arrival less stream time, over the last seconds.
  Ticks least() const { return std::min(least_, least_before_); }

 private:
  Instant reference_ = kLongAgo;
  platform::Uptime heard_ = platform::kBeforeBoot;
  platform::Uptime flowing_since_;
  platform::Uptime window_start_;
  Ticks least_{};
  Ticks least_before_{};
  bool settled_ = false;
  std::optional<Ticks> first_;
  std::optional<Ticks> base_;
};

}  // namespace sfn::site
