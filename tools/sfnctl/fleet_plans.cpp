// The commands that change the plan at many sites. Sites with different plans jam each other, so
// none is changed until all can be.
#include <fmt/format.h>

#include <set>

#include "firmware/core/ts/text.h"
#include "platform/process.h"
#include "tools/sfnctl/fleet_session.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {
namespace {

/// The sites to change, and how each has fared so far.
class Round {
 public:
  explicit Round(const Options& options)
      : options_(options), members_(listed_sites(options, fleet::Depth::kStatus)) {
    fleet::require_one_sfn(members_);
    for (const auto& member : members_)
      outcomes_.push_back(obstacle(member, options).value_or(Outcome{"ready", "", true}));
  }

  /// Asks each site that has fared well so far.
  void ask_all(const proto::Request& request, const std::string& doing, const std::string& word) {
    const auto one = [&](std::size_t index) {
      if (outcomes_[index].good) outcomes_[index] = ask(members_[index], request, options_, word);
    };
    fleet::in_parallel(members_.size(), one, show_progress(doing));
  }

  /// Counts the sites that have no scheduled plan as done.
  void cancel_all(const proto::Request& request) {
    ask_all(request, "cancelling", "cancelled");
    for (std::size_t index = 0; index < members_.size(); ++index) {
      const auto& member = members_[index];
      if (outcomes_[index].word == "REFUSED" && !member.heard.status.value().has_pending())
        outcomes_[index] = {"unchanged", "it has no scheduled plan", true};
    }
  }

  bool all_good() const { return std::ranges::all_of(outcomes_, &Outcome::good); }
  bool any_refused() const { return std::ranges::count(outcomes_, "REFUSED", &Outcome::word) > 0; }

  /// The bad come last, where they stay on the screen.
  int close(const std::string& conclusion, int code = platform::kExitGood) const {
    Account account{options_};
    for (const bool good : {true, false}) {
      for (std::size_t index = 0; index < members_.size(); ++index) {
        if (outcomes_[index].good == good) account.add(members_[index], outcomes_[index]);
      }
    }
    return account.close(conclusion, code);
  }

 private:
  const Options& options_;
  fleet::Members members_;
  std::vector<Outcome> outcomes_;
};

}  // namespace

int fleet_apply(const Options& options, bool dry_run) {
  if (kind_of(options) != proto::PLAN)
    throw std::invalid_argument{"settings belong to one site; --sites takes only a plan"};
  auto request = apply_request(options);
  request.mutable_apply()->set_force(options.force_each);
  request.mutable_apply()->set_dry_run(true);
  Round round{options};
  round.ask_all(request, "validating", "valid");
  if (round.any_refused())
    return round.close("nothing has changed, since not every site takes the plan",
                       platform::kExitWrongCall);
  if (dry_run) return round.close("nothing has changed");
  if (!round.all_good() && !options.force) {
    return round.close(
        "nothing has changed, since a site that misses the plan would jam its neighbours; "
        "--force goes on without those");
  }
  request.mutable_apply()->set_dry_run(false);
  round.ask_all(request, "applying", "applied");
  return round.close(
      round.all_good()
          ? "every site has the plan"
          : "a site without the plan jams its neighbours; apply it again, or mute that site");
}

int fleet_cancel(const Options& options) {
  Round round{options};
  if (!round.all_good() && !options.force) {
    return round.close(
        "nothing has changed, since a site that keeps the scheduled plan would jam its neighbours; "
        "--force goes on without those");
  }
  proto::Request request;
  request.mutable_cancel_pending()->set_force(options.force_each);
  round.cancel_all(request);
  return round.close(
      round.all_good()
          ? "no site has a scheduled plan"
          : "a site that keeps the plan will jam its neighbours; cancel again, or mute that site");
}

}  // namespace sfn::ctl
