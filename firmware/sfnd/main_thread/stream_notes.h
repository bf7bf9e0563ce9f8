#pragma once

#include "firmware/config/plan_file.h"
#include "firmware/core/engine/events.h"
#include "firmware/daemon/journal.h"
#include "firmware/sfnd/main_thread/air_state.h"

namespace sfn::site {

/// Decides which of a multiplex's events and states get a line in the event log.
///
/// A drop-out is one line, which the outage record writes with its length and its cause. So the
/// damage that leads to it, and the states on the way back to the air, get none.
class StreamNotes {
 public:
  explicit StreamNotes(daemon::Journal& journal) : journal_(journal) {}

  /// `is_on_trial` says that the event is of an engine which is being proven beside the one on air.
  void take(const engine::Event& event, const config::PlanFile& plan, bool is_on_trial, Uptime now);
  /// Call it at each review.
  void take(const AirState::Summary& verdict, bool was_asked_for, Uptime now);

 private:
  daemon::Journal& journal_;
  /// Damage of one kind to one feed gets one line in ten seconds. So do retractions.
  std::map<std::optional<std::pair<engine::FeedIndex, engine::DamageCause>>, Uptime> damage_noted_;
  std::deque<std::pair<Uptime, std::string>> damage_waiting_;  // To see whether a drop-out follows.
  std::optional<Uptime> on_air_at_;                            // The last time that it was.
  // The engine of a new plan says these again.
  std::optional<engine::SubstitutionIndex> substitution_;
  std::optional<dvbt::Tps> mode_;
};

}  // namespace sfn::site
