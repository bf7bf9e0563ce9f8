#pragma once

#include <thread>

#include "drivers/hls/fetcher.h"
#include "firmware/core/engine/engine.h"
#include "firmware/core/hls/dated_feed.h"
#include "platform/ring.h"

namespace sfn::hls {

/// One of a plan's feeds that comes from a web server. A thread of its own fetches it.
class PinnedFeed {
 public:
  struct Trouble {
    std::string text;
    bool failed = false;  ///< Nothing could be fetched. Otherwise it came, but too late.
  };
  using Report = std::function<void(const Trouble&)>;

  /// `report` is called on that thread.
  PinnedFeed(const engine::Plan& plan, engine::FeedIndex feed, Report report);

  /// Gives the engine the feed as far as the first feed has come. It never blocks, unless
  /// `patient`: then, as for a recording, it waits for what can still be fetched.
  void serve(engine::FrameSource& engine, bool patient = false);

 private:
  void run(const std::stop_token& stop);
  void exchange_segments();

  engine::FeedIndex feed_;
  engine::HlsPlan plan_;
  Epoch epoch_;
  Report report_;
  DatedFeed dated_;
  platform::Ring<std::unique_ptr<Dated>> fetched_{1};
  platform::Ring<std::unique_ptr<Dated>> spent_{4 * DatedFeed::kMostHeld};
  std::atomic<Instant> wanted_{kLongAgo};
  std::atomic<bool> stuck_{false};  // It has ended or failed.
  Instant newest_ = kLongAgo;       // The start of the latest segment.
  std::jthread thread_;
};

}  // namespace sfn::hls
