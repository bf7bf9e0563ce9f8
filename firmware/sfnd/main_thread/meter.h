#pragma once

#include "firmware/proto/api.pb.h"
#include "firmware/sfnd/main_thread/readings.h"

namespace sfn::site {

/// Turns what the packet thread reports into the figures of a multiplex: rates, totals, margins.
class Meter {
 public:
  /// What only an engine can tell of a feed.
  struct FeedFigures {
    std::int64_t errored = 0;
    std::int64_t source_errors = 0;
    std::int64_t lost_uncounted = 0;  ///< Packets, whose loss only the carrier's rate has shown.
  };

  explicit Meter(const MultiplexSettings& settings) : settings_(settings) {}

  /// Only from the plan on air, or a handover would count everything twice.
  void take(const engine::Event& event, const engine::Plan& plan);
  void take(const FrameRecord& record, Uptime now);
  void take(const Sample& sample);
  void take(const Readings& readings);

  const proto::Status& figures() const { return status_; }
  /// By the feed's name.
  const std::map<std::string, FeedFigures>& feeds() const { return feeds_; }

 private:
  void measure_feeds(const Sample& sample);
  void measure_services(const Sample& sample);

  const MultiplexSettings& settings_;
  proto::Status status_;
  std::map<std::string, FeedFigures> feeds_;
  Uptime last_frame_ = platform::kBeforeBoot;
};

}  // namespace sfn::site
