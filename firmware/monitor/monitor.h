#pragma once

#include "firmware/core/dvbt2/demux.h"
#include "firmware/monitor/inlet.h"
#include "firmware/monitor/stream_monitor.h"
#include "platform/thread.h"

namespace sfn::monitor {

/// Checks the feeds, or one output and each PLP in it, on a thread of its own. It only reports:
/// nothing that it finds changes a byte or mutes the site.
class Monitor {
 public:
  // The streams' numbers in the DVB MIB. Feeds count from 1.
  static constexpr std::uint32_t kOutputNumber = 100;
  static constexpr std::uint32_t kFirstPlpNumber = 1000;

  /// With no `feeds`, it is for an output.
  Monitor(std::span<const config::InputSettings> feeds, Inlet& inlet, platform::Machine& machine);

  /// Gives the streams of a multiplex names and numbers of their own, at a site that has several.
  /// `place` counts the multiplexes from 0.
  static void set_apart(proto::Status& multiplex, std::uint32_t place);

  /// For any thread.
  void describe(proto::Status& status) const;

 private:
  using Reports = google::protobuf::RepeatedPtrField<proto::Status::Stream>;

  bool step();
  void take(const Inlet::Chunk& chunk);
  void take_plps(ts::Packets packets);
  void look_away();
  void review();
  void review_output(Reports& reports);

  Inlet& inlet_;
  const platform::Machine& machine_;
  platform::Guarded<Reports> reports_;

  // The thread's own.
  platform::Clocks now_;
  platform::Uptime reviewed_ = platform::kBeforeBoot;
  config::PerInput<StreamMonitor> feeds_;
  StreamMonitor output_{"output", kOutputNumber};
  std::optional<ts::Pid> t2mi_pid_;
  dvbt2::T2miDemux demux_;
  std::map<dvbt2::PlpId, StreamMonitor> plps_;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::monitor
