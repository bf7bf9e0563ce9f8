#pragma once

#include "firmware/config/site_settings.h"
#include "firmware/core/redundancy/plan_schedule.h"
#include "firmware/daemon/stored_settings.h"

namespace sfn::site {

/// The plans of one multiplex, with the settings that they must suit: what is stored, and whether
/// it is valid. Parsing throws std::invalid_argument if a plan is wrong, or does not suit those.
///
/// A multiplex with no name has the stores `plan`, `next-plan` and `channel`, as in every release.
/// Those of multiplex `a` are `multiplex.a.plan` and so on.
class Configuration {
 public:
  /// `settings` are the site's present ones, and must outlast it. With an empty `folder`, nothing
  /// outlasts the process.
  Configuration(const std::optional<Settings>& settings, MultiplexSettings multiplex,
                const std::filesystem::path& folder, daemon::UnwrittenFiles* unwritten = nullptr);

  const std::optional<Settings>& settings() const { return settings_; }
  const MultiplexSettings& multiplex() const { return multiplex_; }
  /// Throws std::invalid_argument unless its plans can run on these.
  void check_suits(const Settings& settings, const MultiplexSettings& multiplex) const;
  /// Before the multiplex gets another name: stores under that name all that it has stored. Throws
  /// if the disk does not take it.
  void copy_stores_to(const std::string& name) const;
  /// The site has new settings, which may make the stored plan usable.
  void change(const MultiplexSettings& multiplex);

  /// Nothing if there is none, or if the stored one is unusable; see problem().
  const std::optional<config::PlanFile>& plan() const { return plan_; }
  /// The plan that waits for its activation time.
  const std::optional<config::PlanFile>& pending() const { return pending_; }
  redundancy::PlanSchedule plans() const;
  /// Why the stored plans cannot be used, or "".
  const std::string& problem() const { return plan_problem_; }
  /// Nothing if there is no such edition. Throws std::invalid_argument if it is damaged.
  std::optional<std::string> text(proto::Edition edition, std::size_t age = 1) const;
  daemon::Store& channel_store() { return channel_store_; }

  /// Also checks that the settings can run it.
  config::PlanFile parse_plan(const std::string& name, const std::string& bytes) const;
  /// From the current plan, in more than comments and layout.
  bool differs(const config::PlanFile& plan) const {
    return !plan_ || plan_->fingerprint != plan.fingerprint;
  }
  /// Stores the file at `path`, unless a plan is stored already. Returns whether it has.
  bool seed_plan(const std::string& path);
  void adopt(config::PlanFile plan, daemon::IfUnwritable otherwise = daemon::IfUnwritable::kRefuse);
  /// Throws std::invalid_argument if the plan cannot follow the current one.
  void check_follows(config::PlanFile next) const;
  /// With nothing, cancels.
  void schedule(std::optional<config::PlanFile> next,
                daemon::IfUnwritable otherwise = daemon::IfUnwritable::kRefuse);
  /// The pending plan becomes the current one, whatever the disk does.
  void promote();

 private:
  void load_plan();
  void load_pending();

  const std::optional<Settings>& settings_;
  MultiplexSettings multiplex_;
  daemon::Store plans_;
  daemon::Store pending_store_;
  daemon::Store channel_store_;
  std::optional<config::PlanFile> plan_;
  std::optional<config::PlanFile> pending_;
  std::string plan_problem_;
};

}  // namespace sfn::site
