// The commands that change many plans for one instant.
#include <fmt/format.h>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/management/client/wire.h"
#include "firmware/management/reports/status_report.h"
#include "firmware/management/rollout/rollout.h"
#include "platform/process.h"
#include "tools/sfnctl/fleet_session.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {
namespace {

using rollout::Rollout;
using rollout::Target;

// A head-end may take some seconds to compile a lineup, and to store 64 plans.
constexpr int kHeadEndPatienceS = 30;

/// With their statuses. For one plan, they are those that --network and --multiplex choose.
fleet::Members boxes_for(Options options, bool is_one_plan) {
  fleet::Members members;
  if (options.site_list.empty()) {
    const std::string place = options.site.empty() ? client::kDefaultSocket : options.site;
    members =
        fleet::enlist({{"", place}}, {options.token_file, options.ca_file, kHeadEndPatienceS * 1s});
    members.front().heard = {place, Session{options}.status(), ""};
    const proto::Status& status = members.front().heard.status.value();
    if (is_one_plan && !status.has_head_end() && !options.network.empty())
      throw std::invalid_argument{"this is a site; a network's plan is changed at the head-end"};
  } else if (is_one_plan) {
    members = listed_sites(options, fleet::Depth::kStatus);
  } else {
    members = enlist(options);
    fleet::poll_all(members, fleet::Depth::kStatus, show_progress("asking"));
    options.timeout_s = std::max(options.timeout_s, kHeadEndPatienceS);
    auto patient = enlist(options);
    for (std::size_t index = 0; index < members.size() && index < patient.size(); ++index) {
      const auto& status = members[index].heard.status;
      if (status && status->has_head_end() &&
          patient[index].entry.address == members[index].entry.address)
        members[index].site = std::move(patient[index].site);
    }
  }
  if (is_one_plan) fleet::require_one_sfn(members);
  return members;
}

rollout::Mandate mandate_of(const Options& options) {
  const bool is_list = !options.site_list.empty();
  return {source_of_requests(), options.local, is_list ? options.force_each : options.force,
          is_list && options.force, is_list ? show_progress("working") : fleet::Progress{}};
}

std::optional<Utc> time_of(const Options& options) {
  if (options.at.empty() || options.at == "earliest") return {};
  if (const auto time = parse_utc(options.at))
    return std::chrono::floor<std::chrono::microseconds>(*time);
  throw std::invalid_argument{"--at is earliest, or a time such as 2027-03-01T02:00:00Z"};
}

Outcome outcome_of(const Target& target, const std::string& sent) {
  const std::array<std::string, 8> words{"valid",   "unchanged", "UNREACHABLE", "LOCAL",
                                         "REFUSED", sent,        "cancelled",   "STUCK"};
  std::string detail = target.detail;
  for (std::size_t at = 0; (at = detail.find('\n', at)) != std::string::npos;)
    detail.replace(at, 1, "; ");
  for (const std::string& warning : target.warnings) detail += "; warning: " + warning;
  return {words.at(static_cast<std::size_t>(target.state)), detail,
          target.is_in_order() || target.state == Target::State::kUndone};
}

/// The bad come last, where they stay on the screen.
int print_targets(const Options& options, const std::vector<Target>& targets,
                  const std::string& sent, const std::string& conclusion, Account account,
                  int code) {
  if (options.site_list.empty() && targets.size() == 1 && !options.json) {
    const Target& target = targets.front();
    for (const std::string& warning : target.warnings)
      fmt::print(stderr, "warning: {}", reports::harmless(warning));
    const std::string words = target.is_in_order() ? conclusion : target.detail + "\n" + conclusion;
    if (!target.is_in_order() && code == platform::kExitGood) code = platform::kExitFailed;
    fmt::print(code == platform::kExitGood ? stdout : stderr, "{}", reports::harmless(words));
    return code;
  }
  for (const bool good : {true, false}) {
    for (const Target& target : targets) {
      if (const Outcome outcome = outcome_of(target, sent); outcome.good == good)
        account.add(target.name(), target.member->entry.address, outcome);
    }
  }
  return account.close(conclusion, code);
}

int carry_out(const Options& options, Rollout& change, bool dry_run) {
  const auto at = time_of(options);
  Account account{options};
  Rollout::Result result = change.review(at);
  if (result == Rollout::Result::kGood) {
    const std::string changes = change.changes();
    if (!options.json && !changes.empty()) fmt::print("{}", reports::harmless(changes));
    static_cast<void>(std::fflush(stdout));
    account.more["changes"] = changes;
    const std::string question = ts::printable(change.question());
    if (!question.empty() && dry_run && !options.json)
      fmt::print(stderr, "warning: {}\n", question);
    if (!question.empty() && !dry_run && !options.yes && !mandate_of(options).force_each)
      confirm(question, "nothing has changed");
  }
  if (result == Rollout::Result::kGood && !dry_run) {
    // An interruption would leave some boxes with the change.
    platform::catch_stop_signals();
    result = change.send(at);
  }
  if (const auto time = change.activation()) account.more["activation"] = lineup::time_text(*time);
  constexpr std::array kCodes{platform::kExitGood, platform::kExitWrongCall, platform::kExitFailed};
  return print_targets(options, change.targets(), "sent", change.conclusion(), account,
                       kCodes.at(static_cast<std::size_t>(result)));
}

}  // namespace

int apply_scheduled(const Options& options, bool dry_run) {
  const bool is_lineup = kind_of(options) == proto::LINEUP;
  if (kind_of(options) == proto::SETTINGS)
    throw std::invalid_argument{"--at is for a plan or a lineup"};
  if (is_lineup && (!options.network.empty() || !options.multiplex.empty()))
    throw std::invalid_argument{"a lineup names its networks and its multiplexes itself"};
  if (is_lineup && options.at.empty() && !dry_run)
    throw std::invalid_argument{"say when the change is to happen: --at earliest, or --at TIME"};
  time_of(options);
  const auto file = apply_request(options).apply();
  if (!is_lineup) {
    const config::PlanFile plan = config::parse_plan(file.name(), file.content());
    const fleet::Members members = boxes_for(options, true);
    Rollout change{members, plan, ts::printable(options.network), mandate_of(options)};
    return carry_out(options, change, dry_run);
  }
  const lineup::Lineup compiled = lineup::compile(file.name(), file.content());
  for (const std::string& warning : compiled.warnings)
    fmt::print(stderr, "warning: {}", reports::harmless(warning));
  const fleet::Members members = boxes_for(options, false);
  Rollout change{members, compiled, options.regions, mandate_of(options)};
  return carry_out(options, change, dry_run);
}

int cancel_all(const Options& options) {
  if (!options.network.empty() || !options.multiplex.empty())
    throw std::invalid_argument{"--all is for every network and every multiplex, so name none"};
  const fleet::Members members = boxes_for(options, false);
  auto targets = rollout::list_targets(members, options.local);
  platform::catch_stop_signals();
  const std::string conclusion = rollout::cancel_all(targets, mandate_of(options));
  const bool is_refused = std::ranges::count(targets, Target::State::kRefused, &Target::state) > 0;
  return print_targets(options, targets, "cancelled", conclusion, Account{options},
                       is_refused ? platform::kExitWrongCall : platform::kExitGood);
}

}  // namespace sfn::ctl
