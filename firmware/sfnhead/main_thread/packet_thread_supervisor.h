#pragma once

#include "firmware/daemon/journal.h"
#include "firmware/recorder/recorder.h"
#include "firmware/sfnhead/main_thread/channel_controller.h"
#include "firmware/sfnhead/main_thread/report.h"
#include "firmware/sfnhead/packet_thread/packet_thread.h"

namespace sfn::head {

/// The main thread's side of the packet thread: passes on what it reports, and keeps the control
/// channel running beside it.
class PacketThreadSupervisor {
 public:
  /// Opens everything, and throws if it cannot.
  PacketThreadSupervisor(Settings settings, bool muted, const std::filesystem::path& state,
                         const std::string& firmware, daemon::Box& box, daemon::Journal& journal,
                         daemon::KeyCommands& keys);

  /// The wiring must be the same.
  void change(const Settings& settings);
  void set_muted(bool muted) { packet_thread_.exchange().muted = muted; }

  void attach_tracks(recorder::Recorder& recorder);
  /// Returns what is wrong. Throws if the packet thread has died.
  daemon::Conditions review(Uptime now);
  /// Stores what the clock knows, if that is due.
  void keep_clock(bool at_once);
  proto::Status status() const;
  /// Throws if there is none, or if it does not run.
  ChannelController& channel_controller();

 private:
  void open_channel(bool just_started);
  void review_channel(Uptime now, daemon::Conditions& conditions);

  Settings settings_;
  daemon::Journal& journal_;
  daemon::ClockStore clock_store_;
  PacketThread packet_thread_;
  Readings readings_;
  std::optional<ChannelController::Context> channel_context_;
  std::unique_ptr<ChannelController> channel_controller_;
  std::string channel_problem_;
  Uptime channel_tried_ = platform::kBeforeBoot;
};

}  // namespace sfn::head
