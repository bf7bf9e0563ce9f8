#pragma once

#include "drivers/feed/source.h"
#include "firmware/core/headend/carrier.h"

namespace sfn::site {

/// Makes an ordinary multiplex into a feed, as an inline head-end does, so that one box can be a
/// gateway. No other box gets this feed, so no other box can build the same frames from it.
class OwnHeadEnd {
 public:
  struct Report {
    headend::InputCounters buffer{};
    bool has_pat = false;
  };

  OwnHeadEnd(const headend::CarrierSettings& settings, feed::Sink sink)
      : epoch_(settings.service.epoch), carrier_(settings, {}), sink_(std::move(sink)) {}

  /// Before the input is polled. `date` is stream time by the clock.
  void follow_clock(Uptime now, Utc date, Ticks utc_behind);
  void take(const ts::Batch& batch);
  /// Gives the sink all of the feed that is due.
  void release();
  Report report();

 private:
  Epoch epoch_;
  headend::Carrier carrier_;
  feed::Sink sink_;
  Uptime uptime_ = kBeforeBoot;
  Instant now_;
  Ticks utc_behind_{};
  std::vector<ts::Packet> due_;
};

}  // namespace sfn::site
