#pragma once

#include "drivers/hls/pinned_feed.h"
#include "firmware/config/box_settings.h"
#include "firmware/core/relay/relay.h"
#include "firmware/daemon/packet_thread_watch.h"

namespace sfn::daemon {

/// An engine on a box's inputs, and on the web servers of its HLS feeds.
class LiveEngine {
 public:
  LiveEngine(const engine::Plan& plan, std::optional<engine::Plan> next, config::Cabling inputs,
             engine::Output& output, Ticks tolerance, DriverMessages& driver_messages);

  void push(config::InputIndex input, const ts::Batch& batch);
  /// Stops waiting for feeds that are silent, or that the plan can do without and are far behind.
  void give_up_on(const config::InputArray<bool>& silent_inputs);

  /// `date` is stream time by the clock, at this uptime.
  void follow_clock(Uptime now, Utc date);

  engine::FrameSource& engine() { return *engine_; }
  const engine::FrameSource& engine() const { return *engine_; }
  /// Null unless the plan relays.
  relay::Relay* relay() const { return relay_; }
  const config::Cabling& inputs() const { return inputs_; }

 private:
  config::Cabling inputs_;
  std::unique_ptr<engine::FrameSource> engine_;
  relay::Relay* relay_ = dynamic_cast<relay::Relay*>(engine_.get());
  std::optional<Ticks> clock_offset_;  // The date less uptime.
  std::deque<hls::PinnedFeed> hls_feeds_;
  engine::FeedArray<Instant> stopped_at_{};
};

}  // namespace sfn::daemon
