// The part of the ChannelController that answers requests about plans and lineups.
#include <fmt/format.h>

#include "firmware/config/plan_change.h"
#include "firmware/management/client/client.h"
#include "firmware/sfnhead/main_thread/channel_controller.h"
#include "firmware/sfnhead/main_thread/rehearsal.h"
#include "platform/words.h"

namespace sfn::head {

ChangeContext ChannelController::context_for(const NetworkState& network) const {
  return {settings_,
          key_.public_half(),
          findings_.contents,
          carousel(),
          context_.box.uptime(),
          date(),
          context_.keys,
          preconditions_for(network),
          sentinels_of(network),
          maintenance_ ? &*maintenance_ : nullptr};
}

std::optional<std::string> ChannelController::plan_text(const proto::Request::GetFile& wanted) {
  if (wanted.age() > 1) return {};
  if (wanted.kind() == proto::LINEUP) return lineups_.text(wanted.edition(), date());
  const NetworkState& network = find_network(networks_, wanted.network());
  if (wanted.edition() == proto::PREVIOUS) {
    return network.previous_plan().empty() ? std::nullopt : std::optional{network.previous_plan()};
  }
  const SharedPlan& plan =
      wanted.edition() == proto::PENDING ? network.plans().next : network.plans().current;
  return plan ? std::optional{plan->file.text} : std::nullopt;
}

void ChannelController::change_plans(NetworkState& network, const PlanChange& change,
                                     const std::string& words, const std::string& source) {
  try {
    network.set_plans(change.plans.value(), daemon::IfUnwritable::kRefuse);
  } catch (const std::exception& error) {
    throw std::runtime_error{fmt::format("nothing has changed: {}", error.what())};
  }
  publish();
  context_.journal.log_change(words, source);
  for (const auto& warning : change.warnings)
    context_.journal.log_change(warning, source, proto::WARNING);
}

proto::Response ChannelController::apply(const proto::Request::Apply& file,
                                         const std::string& source) {
  if (file.kind() == proto::LINEUP || file.has_schedule()) return apply_scheduled(file, source);
  NetworkState& network = find_network(networks_, file.network());
  const PlanChange change = check_new_plan(network, file, context_for(network));
  if (change.plans)
    rehearse(*change.plans, witness_.recording(), settings_, context_.keys.ring(), date());
  const bool changes = change.plans && !file.dry_run();
  proto::Response response;
  response.set_text(change.diff);
  if (changes && !change.needs_confirming.empty() && !file.confirmed() && !file.force()) {
    response.set_result(proto::Response::UNCONFIRMED);
    response.set_message(fmt::format("This plan {}. Is it meant for network \"{}\"?",
                                     change.needs_confirming, network.name()));
    return response;
  }
  if (!changes && !change.needs_confirming.empty())
    response.add_warnings("it " + change.needs_confirming);
  response.set_message(fmt::format("network \"{}\": {}{}{}", network.name(),
                                   changes ? "sending " : "", change.words,
                                   change.plans && !changes ? " is valid, and not yet sent" : ""));
  for (const auto& warning : change.warnings) response.add_warnings(warning);
  if (changes && context_.state.empty())
    response.add_warnings("sfnhead runs without --state, so a restart forgets the plan");
  if (changes) change_plans(network, change, response.message(), source);
  return response;
}

std::string ChannelController::cancel(const proto::Request::Cancel& request,
                                      const std::string& source) {
  if (request.all()) return cancel_all(request, source);
  NetworkState& network = find_network(networks_, request.network());
  const PlanChange change =
      check_cancelling(network, request.force(), date(), preconditions_for(network));
  std::string words = fmt::format("network \"{}\": cancelled {}", network.name(), change.words);
  change_plans(network, change, words, source);
  return words;
}

void ChannelController::change_jointly(const JointChange& change, const std::string& words,
                                       const std::string& source) {
  make_joint_change(change, context_.state, context_.journal);
  publish();
  std::vector<std::string> lines{words};
  for (const auto& [network, plans] : change) {
    const channel::Plans ids = plans.list(network->tag());
    lines.push_back(fmt::format("network \"{}\": plan {}{}{}", network->name(),
                                config::to_string(ids.current), plans.next ? ", and next " : "",
                                config::to_string(ids.next)));
  }
  context_.journal.log_changes(lines, source);
}

proto::Response ChannelController::apply_scheduled(const proto::Request::Apply& file,
                                                   const std::string& source) {
  std::optional<std::deque<TapChunk>> recording;
  const auto rehearse_on_taps = [&](const PlanSet& plans) {
    if (!recording) recording = witness_.recording();
    rehearse(plans, *recording, settings_, context_.keys.ring(), date());
  };
  auto [response, change, activation, lineup] = scheduled_.work_out(
      file, {std::bind_front(&ChannelController::context_for, this), rehearse_on_taps});
  if (file.dry_run() || response.result() != proto::Response::OK) return response;
  if (!change.empty()) change_jointly(change, response.message(), source);
  if (lineup) lineups_.add(*lineup, activation, date());
  if (change.empty()) return response;
  context_.journal.log_changes({response.warnings().begin(), response.warnings().end()}, source,
                               proto::WARNING);
  if (context_.state.empty())
    response.add_warnings("sfnhead runs without --state, so a restart forgets the plans");
  return response;
}

std::string ChannelController::cancel_all(const proto::Request::Cancel& request,
                                          const std::string& source) {
  if (!request.network().empty()) throw std::invalid_argument{"name one network, or ask for all"};
  const Utc now = date();
  JointChange change;
  lineup::Remarks errors;
  for (NetworkState& network : networks_) {
    const SharedPlan next = network.plans().as_of(now).next;
    const auto& only = request.only();
    if (!next ||
        (only.has_activation() &&
         config::activation_of(next->file) != client::utc_of(only.activation())) ||
        (!only.networks().empty() && std::ranges::count(only.networks(), network.name()) == 0))
      continue;
    Preconditions preconditions = preconditions_for(network);
    preconditions.scheduled_with.clear();
    try {
      change.emplace_back(
          &network, check_cancelling(network, request.force(), now, preconditions).plans.value());
    } catch (const std::invalid_argument& error) {
      errors.add(network.name(), error.what());
    }
  }
  errors.throw_if_any();
  if (change.empty()) return "no plan is scheduled";
  std::string words = "cancelled " + counted(std::ssize(change), "scheduled plan");
  change_jointly(change, words, source);
  lineups_.follow(networks_, now);
  return words;
}

}  // namespace sfn::head
