#pragma once

#include "firmware/daemon/journal.h"
#include "firmware/monitor/monitor.h"
#include "firmware/sfnd/main_thread/meter.h"
#include "firmware/sfnd/packet_thread/packet_thread.h"

namespace sfn::site {

/// The main thread's side of what belongs to the whole box: the packet thread, the ports, the feeds
/// and the clock.
class PacketThreadSupervisor {
 public:
  /// Throws if the packet thread cannot start.
  PacketThreadSupervisor(Settings settings, const std::filesystem::path& state, daemon::Box& box,
                         daemon::Journal& journal);

  /// The wiring must be the same.
  void change(const Settings& settings) {
    packet_thread_.change(settings);
    settings_ = settings;
  }

  /// Returns what is wrong. Throws if the packet thread has died.
  daemon::Conditions review(Uptime now);
  /// Stores what the clock knows, if that is due.
  void keep_clock(bool at_once);
  /// What the multiplex held when it last knew its feed's delay; see LinkTimer.
  Ticks& held_seconds(const std::string& multiplex) {
    return multiplex.empty() ? memory_.held_seconds : memory_.held_seconds_by_multiplex[multiplex];
  }

  /// `meters` are those of the multiplexes.
  proto::Status status(std::span<const Meter* const> meters) const;

  PacketThread& packet_thread() { return packet_thread_; }
  const Settings& settings() const { return settings_; }
  const proto::Status& figures() const { return figures_; }
  const daemon::ClockWatch::View& clock() const { return clock_; }
  const InputArray<daemon::FeedContents>& contents() const { return contents_; }

 private:
  void take_sample();

  Settings settings_;
  daemon::Journal& journal_;
  daemon::ClockStore clock_store_;
  daemon::ClockStore::Memory memory_;
  PacketThread packet_thread_;
  monitor::Monitor monitor_;
  Uptime started_;
  Uptime now_;
  daemon::ClockWatch::View clock_;
  InputArray<daemon::FeedContents> contents_{};
  BoxSnapshot snapshot_;
  BoxSnapshot sampled_;
  proto::Status figures_;
  daemon::Conditions sampled_faults_;  // They stand until the next sample.
};

}  // namespace sfn::site
