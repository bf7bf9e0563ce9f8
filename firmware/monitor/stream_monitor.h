#pragma once

#include "firmware/checks/transport_checks.h"
#include "firmware/monitor/test_results.h"
#include "platform/machine.h"

namespace sfn::monitor {

/// Priorities 1 and 2 of TR 101 290 (5.2.1 and 5.2.2) on one live stream. Time is the stream's own,
/// so that neither a network's jitter nor a stall of this box is blamed on it.
class StreamMonitor {
 public:
  /// Without a packet for this long, sync is lost.
  static constexpr Ticks kLongestSilence = 1s;

  StreamMonitor(const std::string& name, std::uint32_t input_number);

  /// Without a `spacing`, the packets are timed by their PCRs.
  void take(ts::Packets packets, std::optional<Ticks> spacing, const platform::Clocks& now);
  void lose_sync(std::string_view why, const platform::Clocks& now);
  /// These packets were not seen, through no fault of the stream.
  void skip(std::size_t count, const platform::Clocks& now);

  /// Call it several times a second.
  const proto::Status::Stream& review(const platform::Clocks& now);
  /// Null while there is no sync.
  const analysis::PsiTables* psi() const { return run_ ? &run_->checks.psi() : nullptr; }

 private:
  /// The tests since the stream was last broken.
  struct Run {
    analysis::TransportChecks checks{true};
    analysis::Position reached;
    analysis::StreamClock clock{{}, [this](const ts::Packet& packet, analysis::Position at) {
                                  checks.take(packet, at);
                                  reached = at;
                                }};
  };

  void collect(const platform::Clocks& now);

  std::unique_ptr<Run> run_;
  platform::Uptime heard_ = platform::kBeforeBoot;
  TestResults results_;
};

}  // namespace sfn::monitor
