#pragma once

#include "firmware/core/channel/plan_parts.h"
#include "firmware/sfnd/main_thread/config_changes.h"

namespace sfn::site {

/// Brings the site's plans to those of its network, and tells from when the running ones are wrong.
class PlanFollower {
 public:
  PlanFollower(Configuration& configuration, ConfigChanges::Due& due, daemon::Journal& journal)
      : configuration_(configuration), due_(due), journal_(journal) {}

  void take(const channel::PlanPart& part) { collector_.take(part); }

  /// The stream time from which the running engine's bytes are not those of `wanted`.
  Utc wrong_from(const channel::Plans& wanted, const Readings& readings, Utc now);
  /// Stores and starts what it can of `wanted`, unless in local mode. Returns why the stored plans
  /// are not those yet, or "".
  std::string follow(const channel::Plans& wanted, Utc now, bool local_mode);
  /// Whether waiting will not bring them.
  bool is_stuck() const { return !refusal_.empty(); }

  channel::Plans stored(channel::Time serial = {}) const;

 private:
  /// Returns the plan that is still to come.
  channel::PlanId take_steps(const channel::Plans& wanted);
  std::optional<config::PlanFile> fetch(channel::PlanId plan) const;
  void note_change(const std::string& words);

  Configuration& configuration_;
  ConfigChanges::Due& due_;
  daemon::Journal& journal_;
  channel::PlanCollector collector_;
  bool wrong_ = false;
  std::string refusal_;
  std::pair<channel::Time, Utc> refused_;  // The serial, and when.
};

}  // namespace sfn::site
