#pragma once

#include <set>

#include "firmware/config/site_settings.h"
#include "firmware/core/redundancy/plan_schedule.h"
#include "firmware/daemon/settings_trial.h"
#include "firmware/daemon/store.h"
#include "firmware/proto/api.pb.h"

namespace sfn::site {

/// The plan and the settings: what is stored, and whether it is valid.
/// Whatever changes one validates it first, and throws std::invalid_argument if it is wrong.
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
  const std::optional<Settings>& settings() const { return settings_; }
  /// Why the site cannot run, or "".
  std::string problem() const;
  /// The plan or the settings are missing, and nothing that is stored is at fault.
  bool incomplete() const { return problems_.empty() && !(plan_ && settings_); }

  const std::filesystem::path& folder() const { return folder_; }
  /// Whether what is stored outlasts the process.
  bool lasts() const { return !folder_.empty(); }
  bool has(proto::FileKind kind) const { return !store(kind).empty(); }
  std::optional<std::string> text(proto::FileKind kind, proto::Edition edition) const;

  /// What `bytes` say, as it would be stored.
  struct Candidate {
    std::string text;
    bool differs = false;  ///< In more than comments and layout.
    bool rewires = false;  ///< Settings that sfnd must restart for.
    std::optional<config::PlanFile> plan{};
    std::optional<Settings> settings{};
  };
  Candidate validate(proto::FileKind kind, const std::string& name, const std::string& bytes) const;
  void adopt(Candidate candidate, daemon::IfUnwritable otherwise = daemon::IfUnwritable::kRefuse);
  /// Throws std::invalid_argument if the plan cannot follow the current one.
  void check_follows(config::PlanFile next) const;
  /// With nothing, cancels.
  void schedule(std::optional<config::PlanFile> next,
                daemon::IfUnwritable otherwise = daemon::IfUnwritable::kRefuse);
  /// The pending plan becomes the current one, whatever the disk does.
  void promote();

  bool settings_on_trial() const { return settings_ && trial_.is_for(settings_->text); }
  void end_trial() const { trial_.end(); }

 private:
  const daemon::Store& store(proto::FileKind kind) const {
    return kind == proto::PLAN ? plans_ : settings_store_;
  }
  void load(proto::FileKind kind);
  void load_pending();

  std::filesystem::path folder_;
  daemon::SettingsTrial trial_{folder_};
  daemon::Store plans_;
  daemon::Store pending_store_;
  daemon::Store settings_store_;
  std::optional<config::PlanFile> plan_;
  std::optional<config::PlanFile> pending_;
  std::optional<Settings> settings_;
  std::map<proto::FileKind, std::string> problems_;
};

/// Checks that this firmware can run what is stored in `folder`, or the files given in its place,
/// and changes nothing. Returns the stream rules of the plan and of the scheduled one.
std::set<engine::StreamRules> check_configuration(const std::string& folder,
                                                  const std::string& settings,
                                                  const std::string& plan);

}  // namespace sfn::site
