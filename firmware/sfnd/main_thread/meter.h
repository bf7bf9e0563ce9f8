#pragma once

#include "firmware/proto/api.pb.h"
#include "firmware/sfnd/main_thread/readings.h"

namespace sfn::site {

/// Turns what the packet thread reports into the figures of the status: rates, totals, margins.
class Meter {
 public:
  explicit Meter(const Settings& settings) : settings_(settings) {}

  /// Only from the plan on air, or a handover would count everything twice.
  void take(const engine::Event& event, const engine::Plan& plan);
  void take(const FrameRecord& record, Uptime now);
  void take(const Sample& sample);
  void take(const Readings& readings);

  const proto::Status& figures() const { return status_; }

 private:
  void measure_inputs(const Sample& sample);
  void measure_services(const Sample& sample);

  const Settings& settings_;
  proto::Status status_;
  std::map<std::string, std::int64_t> lost_uncounted_;  // Packets, by feed.
  Uptime last_frame_ = platform::kBeforeBoot;
};

}  // namespace sfn::site
