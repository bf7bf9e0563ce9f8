#pragma once

#include "firmware/lineup/lineup.h"
#include "firmware/lineup/plan_issue.h"
#include "firmware/sfnhead/main_thread/joint_change.h"
#include "firmware/sfnhead/main_thread/plan_commands.h"

namespace sfn::head {

/// Works out the change that a lineup, or a plan with a `schedule`, asks for. The head-end sets the
/// revisions and the time, and each plan passes the checks of a plan that is applied by itself.
class ScheduledChanges {
 public:
  struct Tools {
    std::function<ChangeContext(const NetworkState&)> context_for;
    std::function<void(const PlanSet&)> rehearse;
  };
  struct Outcome {
    proto::Response response;
    JointChange change{};  ///< To be made only if the response is OK.
    std::optional<Utc> activation{};
    std::optional<std::string> lineup{};  ///< Its text.
  };

  explicit ScheduledChanges(NetworkStates& networks) : networks_(networks) {}

  /// Changes nothing. A refusal is a std::invalid_argument.
  Outcome work_out(const proto::Request::Apply& file, const Tools& tools);

 private:
  struct Entry {
    NetworkState* network = nullptr;
    PlanSet plans;  // The succession points into these.
    lineup::Succession succession;
    lineup::Succession::Step step{};
  };

  std::vector<Entry> entries_for(const proto::Request::Apply& file,
                                 std::optional<config::PlanFile>& plan, Utc date);
  static Utc choose_time(const proto::Request::Apply& file, std::span<const Entry> entries,
                         const ChangeContext& context, std::vector<SharedPlan>& carousel);
  /// Returns how many plans are left for the next request.
  std::size_t rehearse_some(const JointChange& change, Uptime now, const Tools& tools);
  std::string viewer_changes(std::span<const Entry> entries) const;

  NetworkStates& networks_;
  std::optional<lineup::Lineup> lineup_;  // The latest, since it comes again until it is rehearsed.
  /// For each network: what has been rehearsed, and when.
  std::map<channel::Tag, std::pair<std::string, Uptime>> rehearsed_;
};

}  // namespace sfn::head
