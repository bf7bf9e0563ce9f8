#pragma once

#include "firmware/sfnd/main_thread/damage_history.h"
#include "firmware/sfnd/main_thread/fault_finder.h"
#include "firmware/sfnd/main_thread/interruptions.h"
#include "tools/sfntool/alarms_on_files.h"

namespace sfn::tool {

/// The alarms of a site whose feeds are recordings. The site's own code decides them, with its
/// hold-offs, for a box that has the default settings and no fault. Time is the recording's.
class SiteAlarms {
 public:
  /// `plan` is the one in force, and must stay at its address.
  explicit SiteAlarms(const config::PlanFile& plan);

  /// How long after the time of its reference PCRs the feed comes, by its own TDT.
  void set_feed_behind_clock(Ticks behind) { feed_behind_clock_ = behind; }
  void end_feed(engine::FeedIndex feed);
  void take(const engine::Event& event);
  void take(const engine::FrameReport& report);
  /// Call it whenever the engine has been given packets.
  void follow(const engine::FrameSource& engine);
  void finish(const engine::FrameSource& engine);

  /// Lines for each alarm that was raised, in the order of their first time.
  std::string report() const;
  /// Each as it was first raised.
  std::vector<proto::Alarm> raised() const;
  bool has(OnFiles treatment) const;

 private:
  struct Raised {
    proto::Alarm first;
    Ticks at{};
    std::int64_t times = 0;
  };

  void review(const engine::FrameSource& engine, bool last);
  void take_sample(bool last);
  daemon::Conditions find_conditions();
  void note(const proto::Alarm& alarm);

  const config::PlanFile& plan_;
  site::Settings settings_;
  site::MultiplexSettings multiplex_;
  site::FaultFinder faults_{settings_, multiplex_};
  site::AirState air_;
  site::Interruptions interruptions_;
  site::DamageHistory damage_;
  daemon::Alarms alarms_;

  site::Readings readings_{};
  site::Snapshot sampled_;
  bool new_plan_ = false;
  std::optional<Instant> reached_;
  Ticks feed_behind_clock_{};
  std::vector<Raised> raised_;  // One for each name and subject, so the plan's limits bound it.
};

/// Adds to the words of an error the alarm that a site would raise for it.
std::string with_alarm(const std::string& words, daemon::AlarmKind kind);

}  // namespace sfn::tool
