#pragma once

#include "firmware/sfnd/maintenance/taken_orders.h"
#include "firmware/sfnd/maintenance/working_parts.h"

namespace sfn::site {

/// Tries the patches and the retunes that are due, and the home carrier. It gathers the evidence
/// for maintenance::next_trial_step(), and acts on the answer.
///
/// The stored settings never hold a change that has not passed. So a site that loses its power, or
/// its disk, in the middle of a trial has its old settings whole.
class SettingsTrial {
 public:
  /// Goes on with a trial that a restart has interrupted, or that needed the restart.
  SettingsTrial(const MaintainedSite& site, TakenOrders& orders);

  /// What the site must run in place of its stored settings, if anything.
  const std::optional<Settings>& instead() const { return instead_; }

  bool is_settled() const { return state() == State::kSettled; }

  /// `status` has a part for each multiplex. `runs` says that sfnd has started with the settings.
  void review(const Moment& moment, const proto::Status& status, bool runs);
  /// An order has changed the stored settings in something that is not on trial.
  void follow_stored();
  /// An operator has changed them. The change that was on trial is tried again, on the new ones.
  void abandon();

  proto::Status::TrialState state_shown() const;
  void find_faults(daemon::Conditions& conditions) const;

 private:
  using State = maintenance::TrialState;
  struct Choice {
    maintenance::Candidate rank = maintenance::Candidate::kNone;
    TakenOrder* order = nullptr;
  };

  State state() const { return static_cast<State>(trial_.state()); }
  void enter(State next);
  void take_readings(const Moment& moment, const proto::Status& status);
  Choice choose(const Moment& moment);
  void begin(TakenOrder& taken, const Moment& moment);
  void go_home();
  void conclude(maintenance::TrialResult result);
  /// Ends the order, and the earlier retunes of the same inputs.
  void note_done(TakenOrder& taken);

  const MaintainedSite& site_;
  TakenOrders& orders_;
  proto::MaintenanceMemory::Trial& trial_;
  std::optional<Settings> instead_;
  WorkingParts working_;
  Uptime since_;  // See TrialEvidence::in_state.
  Uptime failing_at_;
  Uptime unheard_since_;
  std::string fault_;  // Why the settings do not work now.
};

}  // namespace sfn::site
