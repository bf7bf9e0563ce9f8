#pragma once

#include <set>

#include "firmware/config/site_settings.h"
#include "firmware/core/redundancy/plan_schedule.h"
#include "firmware/daemon/stored_settings.h"

namespace sfn::site {

/// The plan and the settings: what is stored, and whether it is valid.
/// Parsing throws std::invalid_argument if a file is wrong, or does not suit the other.
class Configuration {
 public:
  /// With an empty `folder`, nothing outlasts the process.
  explicit Configuration(const std::filesystem::path& folder,
                         daemon::UnwrittenFiles* unwritten = nullptr);

  /// Nothing if there is none, or if the stored one is unusable; see problem().
  const std::optional<config::PlanFile>& plan() const { return plan_; }
  /// The plan that waits for its activation time.
  const std::optional<config::PlanFile>& pending() const { return pending_; }
  redundancy::PlanSchedule plans() const;
  const std::optional<Settings>& settings() const { return settings_.current(); }
  daemon::StoredSettings<Settings>& stored_settings() { return settings_; }
  const daemon::StoredSettings<Settings>& stored_settings() const { return settings_; }
  /// Why the site cannot run, or "".
  std::string problem() const;
  /// The plan or the settings are missing, and nothing that is stored is at fault.
  bool incomplete() const {
    return plan_problem_.empty() && settings_.problem().empty() && !(plan_ && settings());
  }

  const std::filesystem::path& folder() const { return folder_; }
  /// Whether what is stored outlasts the process.
  bool lasts() const { return !folder_.empty(); }

  std::optional<std::string> text(proto::FileKind kind, proto::Edition edition) const;

  /// Also checks that the settings can run it.
  config::PlanFile parse_plan(const std::string& name, const std::string& bytes) const;
  /// From the current plan, in more than comments and layout.
  bool differs(const config::PlanFile& plan) const {
    return !plan_ || plan_->fingerprint != plan.fingerprint;
  }
  /// Stores the file at `path`, unless a plan is stored already.
  void seed_plan(const std::string& path, daemon::Journal& journal);
  void adopt(config::PlanFile plan, daemon::IfUnwritable otherwise = daemon::IfUnwritable::kRefuse);
  /// New settings may have made the stored plan usable.
  void retry_plan() {
    if (!plan_) load_plan();
  }
  /// Throws std::invalid_argument if the plan cannot follow the current one.
  void check_follows(config::PlanFile next) const;
  /// With nothing, cancels.
  void schedule(std::optional<config::PlanFile> next,
                daemon::IfUnwritable otherwise = daemon::IfUnwritable::kRefuse);
  /// The pending plan becomes the current one, whatever the disk does.
  void promote();

 private:
  Settings parse_settings_for_plans(const std::string& name, const std::string& bytes) const;
  void load_plan();
  void load_pending();

  std::filesystem::path folder_;
  daemon::Store plans_;
  daemon::Store pending_store_;
  std::optional<config::PlanFile> plan_;
  std::optional<config::PlanFile> pending_;
  std::string plan_problem_;
  // They come last, since they are checked against the plans.
  daemon::StoredSettings<Settings> settings_;
};

/// Checks that this firmware can run what is stored in `folder`, or the files given in its place,
/// and changes nothing. Returns the stream rules of the plan and of the scheduled one.
std::set<engine::StreamRules> check_configuration(const std::string& folder,
                                                  const std::string& settings,
                                                  const std::string& plan);

}  // namespace sfn::site
