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
#include "firmware/sfnd/main_thread/packet_thread_supervisor.h"
#include "firmware/sfnd/main_thread/stream_notes.h"

namespace sfn::site {

/// The main thread's side of one multiplex on the packet thread: gives it plans, and passes on what
/// it reports.
class MultiplexSupervisor {
 public:
  /// Throws if the output cannot be opened. `frames` gets a line for each frame, if it is open.
  MultiplexSupervisor(MultiplexSettings multiplex, bool muted, PacketThreadSupervisor& site,
                      daemon::Box& box, daemon::Journal& journal, std::ofstream& frames);

  /// False if the packet thread has yet to take earlier ones. See EngineInstance for `urgent`.
  bool start_plan(const config::PlanFile& plan, const std::optional<config::PlanFile>& next,
                  bool urgent, const biss::KeyRing& keys);
  /// An engine has failed, and the plans should be started again.
  bool retry_is_due(Uptime now) const { return retry_at_ && now >= *retry_at_; }
  /// Takes these over, with the box's present settings. The output must be the same.
  void change(const MultiplexSettings& multiplex);
  void set_muted(bool muted) { exchange_.muted = muted; }

  Exchange& exchange() { return exchange_; }

  /// Returns what is wrong. Throws if the multiplex has broken down.
  daemon::Conditions review(Uptime now);
  /// The part of a review that logs events and frames.
  void collect_reports(Uptime now);

  /// Takes the multiplex off the packet thread. Only `exchange()` may be used after that.
  void stop() { running_.reset(); }

  const Readings& readings() const { return readings_; }
  const FrameHistory& history() const { return history_; }
  const Meter& meter() const { return meter_; }
  proto::Status status() const;
  void list_frames(proto::Status& status, std::size_t count) const { history_.list(status, count); }

 private:
  void start_instance(config::PlanFile plan, std::optional<config::PlanFile> next,
                      const redundancy::PlanSchedule& wanted, bool urgent,
                      const biss::KeyRing& keys);
  void note_failure(std::string_view what, Uptime now);
  void find_engine_faults(daemon::Conditions& conditions) const;
  const config::PlanFile* plan_of(Generation generation) const;
  void keep_frame(const FrameRecord& record, const Epoch& epoch);
  void take_sample();
  std::optional<proto::Status::Handover> handover() const;

  PacketThreadSupervisor& site_;
  const Settings& settings_;
  MultiplexSettings multiplex_;
  const platform::Machine& machine_;
  daemon::Journal& journal_;
  std::ofstream& frames_;
  Exchange exchange_;
  PacketThread::RunningMultiplex running_;
  monitor::Monitor monitor_;
  std::map<Generation, config::PlanFile> plans_;  // Those that reports may still speak of.
  std::set<Generation> ended_;  // The first generations of instances whose plans can go.
  Generation unused_{1};
  std::pair<Uptime, std::string> failure_{kBeforeBoot, ""};  // The latest of an engine.
  std::optional<Uptime> retry_at_;
  Readings readings_;
  Snapshot sampled_;
  Meter meter_{multiplex_};
  FrameHistory history_;
  channel::FrameGrouper grouper_;
  FaultFinder faults_{settings_, multiplex_};
  AirState air_;
  AirState::Summary verdict_;
  DamageHistory damage_;
  Interruptions interruptions_;
  StreamNotes notes_{journal_};
};

}  // namespace sfn::site
