#pragma once

#include "firmware/daemon/journal.h"
#include "firmware/sfnd/main_thread/configuration.h"
#include "firmware/sfnd/main_thread/readings.h"

namespace sfn::site {

/// Takes the new plans of one multiplex, for now or for an activation time, and stores them.
/// A refusal is a std::invalid_argument.
class ConfigChanges {
 public:
  /// What the running site has yet to do about the changes.
  struct Due {
    bool plan = true;     ///< Start the stored plans.
    bool urgent = false;  ///< What is on air is not what the neighbours send.
  };

  ConfigChanges(Configuration& configuration, daemon::Journal& journal,
                const platform::Machine& machine)
      : configuration_(configuration), journal_(journal), machine_(machine) {}

  /// `readings` say what the packet thread is doing. They must last until the next call.
  void follow(const Readings* readings) { readings_ = readings; }

  /// `next` is what Configuration::parse_plan() has made of `file`.
  proto::Response apply_plan(config::PlanFile next, const proto::Request::Apply& file,
                             const std::string& verb, const std::string& source);
  std::string cancel(bool force, const std::string& source);
  /// The engine changes plan by itself. This only brings the stored plans up to date.
  void retire_if_due() { retire(time_evidence()); }
  /// Before an operator changes the plans of a site that has no feed, its clock is enough.
  void retire_for_operator();

  void describe_pending(proto::Status& status) const;
  Due& due() { return due_; }
  const Due& due() const { return due_; }

 private:
  /// Nothing if the plan is for now, not for later.
  std::optional<std::string> schedule(const config::PlanFile& next,
                                      const proto::Request::Apply& file, const std::string& source);
  /// Returns warnings. Throws if the plan is for now and would take the site off air.
  std::vector<std::string> check_plan(const config::PlanFile& next, bool force) const;
  /// Returns words for the operator.
  std::string take(config::PlanFile next, const proto::Request::Apply& file,
                   const std::string& verb, const std::string& source);
  redundancy::TimeEvidence time_evidence() const;
  void retire(const redundancy::TimeEvidence& time);
  bool sending() const { return readings_ != nullptr && readings_->snapshot.sending; }
  Ticks time_to(const config::PlanFile& plan) const;

  Configuration& configuration_;
  daemon::Journal& journal_;
  const platform::Machine& machine_;
  const Readings* readings_ = nullptr;
  Due due_;
};

}  // namespace sfn::site
