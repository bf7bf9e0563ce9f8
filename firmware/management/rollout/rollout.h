#pragma once

#include "firmware/lineup/plan_issue.h"
#include "firmware/management/rollout/targets.h"
#include "platform/clock.h"
#include "platform/thread.h"

namespace sfn::rollout {

/// Who asks, and how far it may go.
struct Mandate {
  std::string source{};  ///< For the event logs.
  bool is_local = false;
  bool force_each = false;  ///< What `force` is to each box.
  bool leaves_out =
      false;  ///< It goes on without the boxes that cannot be reached or are in local mode.
  fleet::Progress progress{};
};

/// Gives many boxes their new plans for one instant, all or none.
///
/// Each box first validates its plans. Then each schedules them, which changes nothing on air yet.
/// If any box fails at that, the others are told to cancel.
class Rollout {
 public:
  enum class Result : std::uint8_t { kGood, kRefused, kFailed };

  /// With no `regions`, it is for all. The arguments must outlast it.
  Rollout(const fleet::Members& members, const lineup::Lineup& lineup,
          std::span<const std::string> regions, Mandate mandate);
  /// All the members get this plan. At a head-end it is for `network`.
  Rollout(const fleet::Members& members, const config::PlanFile& plan, const std::string& network,
          Mandate mandate);

  /// Changes nothing. Without `at`, it chooses the earliest time that is safe for every box.
  Result review(std::optional<Utc> at);
  /// After a good review. It reviews again, as the earliest time has moved on.
  Result send(std::optional<Utc> at);

  const std::vector<Target>& targets() const { return targets_; }
  /// One sentence on the whole.
  const std::string& conclusion() const { return conclusion_; }
  /// What viewers will see change, or for one plan the lines that differ.
  std::string changes() const;
  /// What the head-ends want confirmed before send(), or "".
  std::string question() const;
  std::optional<Utc> activation() const { return activation_; }

 private:
  using Step = lineup::Succession::Step;

  /// One plan, and what its SFN has now.
  struct Sfn {
    const config::PlanFile* wanted = nullptr;
    std::optional<config::PlanFile> current{};
    std::optional<config::PlanFile> next{};
    bool by_head_end = false;
    Step step = Step::kNone;
    std::string scheduled_text{};  ///< For sites.
  };

  lineup::Succession succession_of(const Sfn& sfn) const;
  proto::Response apply_at_head_end(const Target& target, std::optional<Utc> at,
                                    bool dry_run) const;
  proto::Response apply_at_site(const Target& target, const std::string& text, bool dry_run) const;
  void fetch_from_head_end(const Target& target);
  void fetch_plans();
  void check_sites();
  /// Nothing if no plan needs a time.
  std::optional<Utc> earliest_for_sites() const;
  proto::Response validate_at_site(const Target& target, std::optional<Utc> at,
                                   std::optional<Utc> earliest) const;
  void validate(std::optional<Utc> at);
  void schedule(Target& target);
  void undo();
  /// The sites that the lineup names, and that need a new plan but are no targets.
  std::vector<std::string> sites_not_listed() const;
  /// Sets the conclusion, unless all is well.
  Result judge();
  std::string summary() const;

  const lineup::Lineup* lineup_ = nullptr;
  Mandate mandate_;
  std::vector<Target> targets_;
  std::map<std::string, Sfn> sfns_;  // By the plan's name.
  Uptime polled_;
  Ticks review_took_{};
  std::optional<Utc> activation_;
  platform::Guarded<std::set<std::string>> questions_;
  std::string conclusion_;
};

/// Drops the scheduled plans of all the members, or none if one cannot. Returns the conclusion.
std::string cancel_all(std::vector<Target>& targets, const Mandate& mandate);

}  // namespace sfn::rollout
