#pragma once

#include "firmware/core/dvbt2/demux.h"
#include "firmware/monitor/frame_monitor.h"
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
  static constexpr std::uint32_t kFramesInNumber = 200;
  static constexpr std::uint32_t kFramesOutNumber = 300;
  static constexpr std::uint32_t kFirstPlpNumber = 1000;

  /// With no `feeds`, it is for an output.
  Monitor(std::span<const config::InputSettings> feeds, Inlet& inlet, platform::Machine& machine);

  /// Gives the streams of a multiplex names and numbers of their own, at a site that has several.
  /// `place` counts the multiplexes from 0.
  static void set_apart(proto::Status& multiplex, std::uint32_t place);

  /// What the output's multiplex relays.
  struct Relayed {
    std::optional<ts::Pid> t2mi_pid;
    bool is_changed = false;  ///< If not, the tests of the input stand for the output too.

    bool operator==(const Relayed&) const = default;
  };

  // These are for any thread.
  void set_relayed(const std::optional<Relayed>& relayed) {
    wanted_relay_.with([&](auto& own) { own = relayed; });
  }
  /// Those of the relayed stream, as it comes in.
  std::vector<proto::Status::Service> relayed_services() const { return services_.get(); }
  void describe(proto::Status& status) const;

 private:
  using Reports = google::protobuf::RepeatedPtrField<proto::Status::Stream>;

  bool step();
  void take(const Inlet::Chunk& chunk);
  void take_plps(ts::Packets packets);
  void take_frames(std::optional<FrameMonitor>& frames, const Inlet::Chunk& chunk, bool is_broken);
  void follow_relay();
  void look_away();
  void review();
  void review_output(Reports& reports);

  Inlet& inlet_;
  const platform::Machine& machine_;
  platform::Guarded<Reports> reports_;
  platform::Guarded<std::optional<Relayed>> wanted_relay_;
  platform::Guarded<std::vector<proto::Status::Service>> services_;

  // The thread's own.
  platform::Clocks now_;
  platform::Uptime reviewed_ = platform::kBeforeBoot;
  config::PerInput<StreamMonitor> feeds_;
  StreamMonitor output_{"output", kOutputNumber};
  std::optional<ts::Pid> t2mi_pid_;
  dvbt2::T2miDemux demux_;
  std::map<dvbt2::PlpId, StreamMonitor> plps_;
  std::optional<Relayed> relayed_;
  std::optional<FrameMonitor> frames_in_;
  std::optional<FrameMonitor> frames_out_;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::monitor
