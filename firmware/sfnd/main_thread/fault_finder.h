#pragma once

#include "firmware/daemon/alarms.h"
#include "firmware/sfnd/main_thread/readings.h"

namespace sfn::site {

/// Finds, in what the packet thread reports of one multiplex, the conditions that raise alarms.
class FaultFinder {
 public:
  FaultFinder(const Settings& settings, const MultiplexSettings& multiplex)
      : settings_(settings), multiplex_(multiplex) {}

  /// Each multiplex that uses a feed finds these faults in it, and the box has one alarm for all.
  static bool is_about_a_feed(daemon::AlarmKind kind) {
    return kind == Kind::kFeedLost || kind == Kind::kFeedDamage || kind == Kind::kFeedUnsteady ||
           kind == Kind::kSourceErrors;
  }

  void take(const engine::Event& event, const config::PlanFile& plan, Uptime now);
  void take(const FrameRecord& record, Uptime now);
  void take(const Sample& sample, Uptime now);
  /// All that is wrong at this moment.
  daemon::Conditions find(const Readings& readings);

 private:
  using Kind = daemon::AlarmKind;

  /// Something that happens in an instant, and counts as a condition for a moment after.
  struct MomentaryFault {
    Uptime at = platform::kBeforeBoot;
    std::string text;
  };

  void check_input(InputIndex index, const Sample& sample);
  void check_services(const Sample& sample, Uptime now);
  void check_time(const Readings& readings, daemon::Conditions& conditions) const;
  void check_output(const Readings& readings, daemon::Conditions& conditions);

  const Settings& settings_;
  const MultiplexSettings& multiplex_;
  daemon::Conditions sampled_;  // They stand until the next sample.
  std::map<std::pair<Kind, std::string>, MomentaryFault> pulses_;
  std::string clash_;
  modulator::BoardState board_;
};

}  // namespace sfn::site
