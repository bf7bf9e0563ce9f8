#pragma once

#include "firmware/checks/mip_checks.h"
#include "firmware/checks/t2mi_checks.h"
#include "firmware/monitor/service_meter.h"
#include "firmware/monitor/test_results.h"

namespace sfn::monitor {

/// The tests of TR 101 290 for MIPs (9.20) or for T2-MI (11.2), on a live stream. It can also list
/// the stream's services.
class FrameMonitor {
 public:
  /// Without a `t2mi_pid`, the stream is DVB-T. `side` is "in" or "out".
  FrameMonitor(std::optional<ts::Pid> t2mi_pid, std::string_view side, std::uint32_t input_number,
               bool lists_services);
  FrameMonitor(const FrameMonitor&) = delete;
  FrameMonitor& operator=(const FrameMonitor&) = delete;
  ~FrameMonitor() = default;

  void take(ts::Packets packets, const platform::Clocks& now);
  /// The stream has a break here that is no fault of its frames, or `unchecked` packets were not
  /// seen.
  void start_afresh(std::size_t unchecked, const platform::Clocks& now);

  /// Call it several times a second.
  const proto::Status::Stream& review(const platform::Clocks& now);
  const std::vector<proto::Status::Service>& services() const { return services_; }

 private:
  /// The tests since the last break.
  struct Run {
    analysis::Findings findings;
    analysis::Position reached;
    std::optional<analysis::MipChecks> mips;
    std::optional<analysis::StreamClock> clock;  // For the rate between two MIPs.
    std::int64_t since_mip = 0;
    std::optional<analysis::T2miChecks> t2mi;
    dvbt2::T2miDemux demux;
  };

  void start_run();
  void take_t2mi(const dvbt2::T2miItem& item);
  void measure_services(platform::Uptime now);

  std::optional<ts::Pid> t2mi_pid_;
  bool lists_services_;
  std::unique_ptr<Run> run_;
  platform::Uptime heard_ = platform::kBeforeBoot;
  TestResults results_;
  std::map<dvbt2::PlpId, ServiceMeter> meters_;  // DVB-T has one, as PLP 0.
  platform::Uptime measured_ = platform::kBeforeBoot;
  std::vector<proto::Status::Service> services_;
};

}  // namespace sfn::monitor
