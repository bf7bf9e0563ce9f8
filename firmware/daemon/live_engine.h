#pragma once

#include "drivers/hls/pinned_feed.h"
#include "firmware/config/box_settings.h"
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

  engine::Engine& engine() { return engine_; }
  const engine::Engine& engine() const { return engine_; }
  const config::Cabling& inputs() const { return inputs_; }

 private:
  config::Cabling inputs_;
  engine::Engine engine_;
  std::deque<hls::PinnedFeed> hls_feeds_;
  engine::FeedArray<Instant> stopped_at_{};
};

}  // namespace sfn::daemon
