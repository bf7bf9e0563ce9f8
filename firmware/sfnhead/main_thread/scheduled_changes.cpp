#include "firmware/sfnhead/main_thread/scheduled_changes.h"

#include <fmt/format.h>

#include "firmware/config/plan_change.h"
#include "firmware/daemon/api.h"
#include "firmware/lineup/viewer_changes.h"
#include "firmware/management/client/client.h"
#include "firmware/sfnhead/main_thread/plan_carousel.h"
#include "platform/words.h"

namespace sfn::head {
namespace {

using Step = lineup::Succession::Step;

// In one request, which takes the main thread about a second. An alert must not wait longer.
constexpr std::size_t kMostRehearsals = 8;
constexpr Ticks kRehearsalHoldsFor = 10min;
// For storing the plans, and since a plan with its time is a little longer.
constexpr Ticks kTimeToSpare = 3s;

bool gets_a_plan(Step step) { return step == Step::kChange || step == Step::kFirst; }

std::vector<std::string> names_in(const JointChange& change) {
  std::vector<std::string> names;
  for (const auto& [network, plans] : change) names.push_back(network->name());
  return names;
}

std::string describe_change(const JointChange& change, std::optional<Utc> activation,
                            bool dry_run) {
  std::vector<std::string> first;
  std::vector<std::string> later;
  for (const auto& [network, plans] : change)
    (plans.next ? later : first).push_back(network->name());
  std::vector<std::string> parts;
  if (!later.empty()) {
    parts.push_back(fmt::format("{} for {}: {}", counted(std::ssize(later), "plan"),
                                lineup::time_text(activation.value()), lineup::name_some(later)));
  }
  if (!first.empty())
    parts.push_back(fmt::format("{} at once: {}", counted(std::ssize(first), "first plan"),
                                lineup::name_some(first)));
  if (parts.empty()) {
    return activation ? "this change is scheduled already, for " + lineup::time_text(*activation)
                      : "no plan changes";
  }
  return fmt::format("{} {}", dry_run ? "valid, and not yet sent:" : "sending",
                     fmt::join(parts, "; and "));
}

}  // namespace

std::vector<ScheduledChanges::Entry> ScheduledChanges::entries_for(
    const proto::Request::Apply& file, std::optional<config::PlanFile>& plan, Utc date) {
  std::vector<Entry> entries;
  const auto add = [&](NetworkState& network, const config::PlanFile& wanted,
                       const std::string& announcement) {
    const PlanSet plans = network.plans().as_of(date);
    const lineup::Succession succession{plans.current ? &plans.current->file : nullptr,
                                        plans.next ? &plans.next->file : nullptr, &wanted,
                                        announcement};
    entries.push_back({&network, plans, succession, succession.step()});
  };
  const std::string name = daemon::name_of(file);
  if (file.kind() == proto::PLAN) {
    add(find_network(networks_, file.network()),
        plan.emplace(config::parse_plan(name, file.content())), "");
    return entries;
  }
  if (!file.network().empty()) throw std::invalid_argument{"a lineup names its networks itself"};
  if (!lineup_ || lineup_->name != name || lineup_->text != file.content())
    lineup_ = lineup::compile(name, file.content());
  const auto& chosen = file.schedule().networks();
  for (const std::string& one : chosen) {
    if (lineup_->plan_named(one) == nullptr)
      throw std::invalid_argument{
          fmt::format("the lineup has no plan \"{}\"", ts::printable(one.substr(0, 64)))};
  }
  std::vector<std::string> lacking;
  for (const lineup::CompiledPlan& one : lineup_->plans) {
    if (!chosen.empty() && std::ranges::count(chosen, one.name) == 0) continue;
    const auto network = std::ranges::find(networks_, one.name, &NetworkState::name);
    network != networks_.end() ? add(*network, one.file, lineup_->announcement)
                               : lacking.push_back(one.name);
  }
  if (!lacking.empty()) {
    throw std::invalid_argument{
        fmt::format("this head-end's settings have no network {}, so nothing is sent",
                    lineup::name_some(lacking))};
  }
  return entries;
}

/// It adds the new plans to `carousel`, since each must wait for all the others to go round.
Utc ScheduledChanges::choose_time(const proto::Request::Apply& file, std::span<const Entry> entries,
                                  const ChangeContext& context, std::vector<SharedPlan>& carousel) {
  std::optional<Utc> time;
  if (file.schedule().has_activation()) time = client::utc_of(file.schedule().activation());
  lineup::Remarks blocked;
  for (const auto& [network, plans, succession, step] : entries) {
    if (gets_a_plan(step))
      carousel.push_back(network->prepare("plan", succession.issue(context.date).text));
    if (!plans.next) continue;
    const Utc own = config::activation_of(plans.next->file);
    if (step == Step::kScheduled && !time) time = own;
    if (step == Step::kBlocked || own != time)
      blocked.add(network->name(), fmt::format("a change is scheduled for {}; cancel it first",
                                               lineup::time_text(own)));
  }
  blocked.throw_if_any();
  if (time && *time <= context.date && std::ranges::count(entries, Step::kChange, &Entry::step) > 0)
    throw std::invalid_argument{fmt::format("{} has passed", lineup::time_text(*time))};
  if (time) return *time;
  const Utc delivered =
      context.date + kTimeToSpare +
      kLeastRounds *
          PlanCarousel::round_of(carousel, context.settings.channel.value().carousel_rate);
  Utc earliest = delivered;
  for (const Entry& entry : entries) {
    if (entry.step == Step::kChange)
      earliest = std::max(earliest, entry.succession.earliest(delivered));
  }
  return std::chrono::ceil<std::chrono::seconds>(earliest);
}

std::size_t ScheduledChanges::rehearse_some(const JointChange& change, Uptime now,
                                            const Tools& tools) {
  std::size_t due = 0;
  for (const auto& [network, plans] : change) {
    const std::string subject =
        plans.next ? plans.current->file.text + lineup::content_of(plans.next->file)
                   : plans.current->file.text;
    auto& [done, when] = rehearsed_[network->tag()];
    if ((done == subject && now - when < kRehearsalHoldsFor) || ++due > kMostRehearsals) continue;
    try {
      tools.rehearse(plans);
    } catch (const std::invalid_argument& error) {
      throw std::invalid_argument{fmt::format("network \"{}\": {}", network->name(), error.what())};
    }
    done = subject;
    when = now;
  }
  return due - std::min(due, kMostRehearsals);
}

std::string ScheduledChanges::viewer_changes(std::span<const Entry> entries) const {
  const auto plans_of = [&](const config::PlanFile* lineup::Succession::* which) {
    return plans_by_region(lineup_.value(), [&](const std::string& name) {
      const auto own =
          std::ranges::find(entries, name, [](const Entry& one) { return one.network->name(); });
      const config::PlanFile* file = own != entries.end() ? own->succession.*which : nullptr;
      return file != nullptr ? file->text : "";
    });
  };
  return lineup::viewer_changes(plans_of(&lineup::Succession::current),
                                plans_of(&lineup::Succession::wanted));
}

ScheduledChanges::Outcome ScheduledChanges::work_out(const proto::Request::Apply& file,
                                                     const Tools& tools) {
  const ChangeContext common = tools.context_for(networks_.front());
  std::optional<config::PlanFile> plan;
  const auto entries = entries_for(file, plan, common.date);
  std::vector<SharedPlan> carousel = common.carousel;
  const Utc time = choose_time(file, entries, common, carousel);

  Outcome outcome;
  proto::Response& response = outcome.response;
  lineup::Remarks errors;
  lineup::Remarks warnings;
  lineup::Remarks questions;
  auto own_place = std::ssize(common.carousel);
  for (const auto& [network, plans, succession, step] : entries) {
    if (step == Step::kChange || step == Step::kScheduled) outcome.activation = time;
    if (!gets_a_plan(step)) continue;
    proto::Request::Apply one;
    one.set_name(daemon::name_of(file));
    one.set_force(file.force());
    one.set_content(succession.issue(time).text);
    ChangeContext context = tools.context_for(*network);
    context.date = common.date;
    context.carousel = carousel;
    context.carousel.erase(context.carousel.begin() + own_place++);
    try {
      const PlanChange change = check_new_plan(*network, one, context);
      outcome.change.emplace_back(network, change.plans.value());
      for (const std::string& warning : change.warnings) warnings.add(network->name(), warning);
      if (!change.needs_confirming.empty()) questions.add(network->name(), change.needs_confirming);
      if (plan) response.set_text(change.diff);
    } catch (const std::invalid_argument& error) {
      errors.add_lines(network->name(), error.what());
    }
  }
  errors.throw_if_any();
  if (const std::size_t left = rehearse_some(outcome.change, common.now, tools); left > 0) {
    response.set_result(proto::Response::UNFINISHED);
    response.set_message(fmt::format("{} of {} plans are tried on the tap; ask again",
                                     outcome.change.size() - left, outcome.change.size()));
    return outcome;
  }

  auto& scheduled = *response.mutable_scheduled_change();
  if (outcome.activation) *scheduled.mutable_activation() = daemon::to_timestamp(time);
  for (const std::string& name : names_in(outcome.change)) scheduled.add_networks(name);
  if (!questions.empty())
    scheduled.set_question(
        fmt::format("This {}. Is that meant?", fmt::join(questions.lines(), "; and it ")));
  for (const std::string& warning : warnings.lines()) response.add_warnings(warning);
  response.set_message(describe_change(outcome.change, outcome.activation, file.dry_run()));
  if (!plan) {
    response.set_text(viewer_changes(entries));
    outcome.lineup = lineup_.value().text;
  }
  if (!questions.empty() && !file.dry_run() && !file.confirmed() && !file.force()) {
    response.set_result(proto::Response::UNCONFIRMED);
    response.set_message(scheduled.question());
  }
  return outcome;
}

}  // namespace sfn::head
