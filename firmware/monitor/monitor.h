#pragma once

#include "firmware/checks/t2mi_demux.h"
#include "firmware/monitor/inlet.h"
#include "firmware/monitor/stream_monitor.h"
#include "platform/thread.h"

namespace sfn::monitor {

/// Checks each feed, the output and each PLP in it, on a thread of its own. It only reports:
/// nothing that it finds changes a byte or mutes the site.
class Monitor {
 public:
  // The streams' numbers in the DVB MIB. Feeds count from 1.
  static constexpr std::uint32_t kOutputNumber = 100;
  static constexpr std::uint32_t kFirstPlpNumber = 1000;

  Monitor(const site::Settings& settings, Inlet& inlet, platform::Machine& machine);

  /// For any thread.
  void describe(proto::Status& status) const;

 private:
  using Reports = google::protobuf::RepeatedPtrField<proto::Status::Stream>;

  bool step();
  void take(const Inlet::Chunk& chunk);
  void take_plps(ts::Packets packets);
  void look_away();
  void review();

  Inlet& inlet_;
  const platform::Machine& machine_;
  platform::Guarded<Reports> reports_;

  // The thread's own.
  platform::Clocks now_;
  platform::Uptime reviewed_ = platform::kBeforeBoot;
  config::PerInput<StreamMonitor> feeds_;
  StreamMonitor output_{"output", kOutputNumber};
  std::optional<ts::Pid> t2mi_pid_;
  analysis::T2miDemux demux_;
  std::map<dvbt2::PlpId, StreamMonitor> plps_;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::monitor
