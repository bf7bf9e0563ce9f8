#pragma once

#include "firmware/daemon/alarms.h"
#include "firmware/sfnd/packet_thread/pipeline.h"

namespace sfn::site {

using daemon::AlarmKind, daemon::ClockFault, daemon::ClockState, daemon::ClockWatch,
    daemon::Condition;

/// All that the transmitter tells of itself at one moment.
struct Readings {
  Snapshot snapshot{};
  ClockWatch::View clock{};
  std::optional<modulator::BoardState> board{};
};

/// Makes sense of what the packet thread reports: rates, totals, the site's state, and what is
/// wrong with it.
class Monitor {
 public:
  explicit Monitor(Settings settings) : settings_(std::move(settings)) {}

  /// Returns a line for the event log, if the event deserves one.
  std::optional<std::string> take(const engine::Event& event, const config::PlanFile& plan,
                                  platform::Uptime now);
  void take(const FrameRecord& record, const Epoch& epoch, platform::Uptime now);
  /// `plan` is that of the snapshot, if it has one.
  void update(const Readings& readings, const config::PlanFile* plan, platform::Uptime now);

  /// All but the alarms, and what only the daemon knows.
  const proto::Status& status() const { return status_; }
  const std::vector<Condition>& conditions() const { return conditions_; }

 private:
  /// Something that happens in an instant, and counts as a condition for a moment after.
  struct Pulse {
    platform::Uptime at = platform::kBeforeBoot;
    std::string text;
  };

  void measure(const config::PlanFile* plan, platform::Uptime now);
  void measure_services(const config::PlanFile& plan, Ticks interval, platform::Uptime now);
  void describe_inputs(const config::PlanFile* plan, Ticks interval);
  void describe_ports();
  void describe_plan(const config::PlanFile& plan);
  void describe_clock(platform::Uptime now);
  void describe_output(platform::Uptime now);
  void describe_state(const config::PlanFile* plan, platform::Uptime now);
  std::pair<proto::Status::State, std::string> state(const config::PlanFile* plan,
                                                     platform::Uptime now) const;
  void complain(AlarmKind kind, std::string subject, std::string text);
  void pulse(AlarmKind kind, const std::string& subject, std::string text, platform::Uptime now);

  Settings settings_;
  Readings readings_;
  Snapshot measured_;  // A second or so older, for rates.
  proto::Status status_;
  std::vector<Condition> conditions_;
  std::vector<Condition> slow_conditions_;  // Found when rates are measured.
  std::map<std::pair<AlarmKind, std::string>, Pulse> pulses_;
  std::map<std::pair<std::size_t, std::size_t>, platform::Uptime> logged_;
  std::optional<engine::MuteCause> mute_cause_;
  std::string clash_;
  bool ever_locked_ = false;
  platform::Uptime last_late_ = platform::kBeforeBoot;
  platform::Uptime last_frame_ = platform::kBeforeBoot;
};

}  // namespace sfn::site
