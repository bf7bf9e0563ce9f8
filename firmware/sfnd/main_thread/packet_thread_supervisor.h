#pragma once

#include <fstream>
#include <set>

#include "drivers/biss/key_ring.h"
#include "firmware/daemon/journal.h"
#include "firmware/monitor/monitor.h"
#include "firmware/sfnd/main_thread/air_state.h"
#include "firmware/sfnd/main_thread/damage_history.h"
#include "firmware/sfnd/main_thread/fault_finder.h"
#include "firmware/sfnd/main_thread/frame_history.h"
#include "firmware/sfnd/main_thread/interruptions.h"
#include "firmware/sfnd/main_thread/meter.h"
#include "firmware/sfnd/main_thread/repeat_filter.h"
#include "firmware/sfnd/packet_thread/packet_thread.h"

namespace sfn::site {

/// The main thread's side of the packet thread: gives it plans, and passes on what it reports.
class PacketThreadSupervisor {
 public:
  /// Throws if the packet thread cannot start. `frames` gets a line for each frame, if it is open.
  PacketThreadSupervisor(Settings settings, bool muted, const std::filesystem::path& state,
                         daemon::Box& box, daemon::Journal& journal, std::ofstream& frames);

  /// False if the packet thread has yet to take earlier ones. See EngineInstance for `urgent`.
  bool start_plan(const config::PlanFile& plan, const std::optional<config::PlanFile>& next,
                  bool urgent, const biss::KeyRing& keys);
  /// An engine has failed, and the plans should be started again.
  bool retry_is_due(Uptime now) const { return retry_at_ && now >= *retry_at_; }
  /// The wiring must be the same.
  void change(const Settings& settings) {
    packet_thread_.change(settings);
    settings_ = settings;
  }
  void set_muted(bool muted) { packet_thread_.exchange().muted = muted; }

  Exchange& exchange() { return packet_thread_.exchange(); }

  /// Returns what is wrong. Throws if the packet thread has died.
  daemon::Conditions review(Uptime now);

  /// Stores what the clock knows, if that is due.
  void keep_clock(bool at_once);

  const Readings& readings() const { return readings_; }
  proto::Status status() const;
  void list_frames(proto::Status& status) const { history_.list(status); }

 private:
  void start_instance(config::PlanFile plan, std::optional<config::PlanFile> next,
                      const redundancy::PlanSchedule& wanted, bool urgent,
                      const biss::KeyRing& keys);
  void note_failure(std::string_view what, Uptime now);
  void find_engine_faults(daemon::Conditions& conditions) const;
  const config::PlanFile* plan_of(Generation generation) const;
  void collect_reports(Uptime now);
  void keep_frame(const FrameRecord& record, const Epoch& epoch);
  void take_sample();
  std::optional<proto::Status::Handover> handover() const;

  Settings settings_;
  const platform::Machine& machine_;
  daemon::Journal& journal_;
  std::ofstream& frames_;
  daemon::ClockStore clock_store_;
  PacketThread packet_thread_;
  monitor::Monitor monitor_;
  std::map<Generation, config::PlanFile> plans_;  // Those that reports may still speak of.
  std::set<Generation> ended_;  // The first generations of instances whose plans can go.
  Generation unused_{1};
  std::pair<Uptime, std::string> failure_{kBeforeBoot, ""};  // The latest of an engine.
  std::optional<Uptime> retry_at_;
  Readings readings_;
  Uptime started_;
  Snapshot sampled_;
  Meter meter_{settings_};
  FrameHistory history_;
  channel::FrameGrouper grouper_;
  FaultFinder faults_{settings_};
  AirState air_;
  AirState::Summary verdict_;
  DamageHistory damage_;
  Interruptions interruptions_;
  RepeatFilter repeats_;
};

}  // namespace sfn::site
