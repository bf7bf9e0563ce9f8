#include "firmware/sfnhead/main_thread/channel_controller.h"

#include <fmt/core.h>

#include "firmware/config/channel_fields.h"
#include "firmware/config/plan_change.h"
#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/text.h"
#include "firmware/sfnhead/main_thread/inventory_commands.h"
#include "firmware/sfnhead/main_thread/order_commands.h"

namespace sfn::head {
namespace {

NetworkStates open_network_states(const Settings& settings,
                                  const ChannelController::Context& around) {
  NetworkStates network_states;
  for (const auto& network : settings.channel.value().networks)
    network_states.emplace_back(network, around.state, around.journal);
  finish_joint_change(network_states, around.state, around.journal);
  return network_states;
}

std::uint32_t setup_of(const Settings& settings, const std::string& firmware) {
  return ts::crc32(platform::bytes_of(firmware + '\n' + settings.channel.value().taps_described));
}

proto::Status::TapState tap_state_shown(redundancy::TapState state) {
  using enum redundancy::TapState;
  switch (state) {
    case kStarting: return proto::Status::TAP_STARTING;
    case kLost: return proto::Status::TAP_LOST;
    case kCatchingUp: return proto::Status::TAP_CATCHING_UP;
    case kHearing: return proto::Status::TAP_HEARING;
  }
  return proto::Status::NO_TAP_STATE;
}

}  // namespace

ChannelController::ChannelController(const Settings& settings, Context around, bool just_started)
    : settings_(settings),
      context_(std::move(around)),
      key_(config::load_key(settings.channel.value().key_file)),
      networks_(open_network_states(settings, context_)),
      witness_(settings, context_.link, context_.driver_messages, context_.box),
      sender_(settings, key_, setup_of(settings, context_.firmware), just_started, context_.link,
              witness_, context_.box),
      sentinels_(settings.channel.value(), context_.box),
      inventory_(context_.state.empty() ? "" : context_.state / "cards") {
  if (settings.channel.value().maintenance) {
    maintenance_.emplace(
        settings, key_.public_half(),
        MaintenanceController::Context{context_.state, context_.box, context_.journal,
                                       context_.link, inventory_, answers_});
  }
  for (const NetworkState& network : networks_) {
    if (network.plans().current) announced_[network.tag()] = network.plans();
  }
  publish();
}

Utc ChannelController::date() const {
  const auto date = context_.link.date(context_.box.uptime());
  if (!date) throw std::runtime_error{"the head-end is waiting for the time"};
  return redundancy::command_time(channel::time_of(*date), settings_.unit());
}

Preconditions ChannelController::preconditions_for(const NetworkState& network) const {
  Preconditions preconditions{has_lost_tap(), "", scheduled_with(network, networks_)};
  const channel::Plans own = network.plans().as_of(time_).list(network.tag());
  if (own.current == channel::PlanId::kNone) return preconditions;
  // One sentinel that agrees is enough, since another may have a plan of its own.
  for (const auto& answer : answers_) {
    const std::string& plan = answer.channel.plan_fingerprint();
    if (answer.network != network.name() || !answer.trouble.empty() || plan.empty()) continue;
    if (plan == config::to_string(own.current) ||
        answer.channel.next_plan_fingerprint() == config::to_string(own.current)) {
      preconditions.other_plan.clear();
      break;
    }
    preconditions.other_plan =
        fmt::format("site \"{}\" has plan {}", answer.site, ts::printable(plan));
  }
  if (const auto theirs = twin_.newer_plans(network, time_);
      theirs && theirs->current != own.current)
    preconditions.other_plan = "the twin has plan " + config::to_string(theirs->current);
  return preconditions;
}

std::vector<SharedPlan> ChannelController::carousel() const {
  std::vector<SharedPlan> plans;
  const auto add = [&](const PlanSet& some) {
    for (const SharedPlan& plan : {some.current, some.next}) {
      if (plan && std::ranges::count(plans, plan) == 0) plans.push_back(plan);
    }
  };
  for (const NetworkState& network : networks_) add(network.plans());
  for (const auto& [network, some] : announced_) add(some);
  return plans;
}

std::vector<const engine::Plan*> ChannelController::all_plans() const {
  std::vector<const engine::Plan*> plans;
  for (const SharedPlan& plan : carousel()) plans.push_back(&plan->file.plan);
  return plans;
}

std::string ChannelController::change_keys(const proto::Request& request,
                                           const std::string& source) {
  std::string words = context_.keys.change(request, all_plans(), source);
  publish();
  if (!request.has_add_biss_key()) return words;
  return words + ", at this head-end only. " +
         (maintenance_ ? "Send it to the sites with a maintenance order"
                       : "The control channel carries no keys, so store it at each site too");
}

proto::Response ChannelController::maintain(const proto::Request& request,
                                            const std::string& source) {
  if (request.has_add_card() || request.has_remove_card()) {
    proto::Response response = change_inventory(request, inventory_, settings_.channel.value());
    if (context_.state.empty())
      response.add_warnings("sfnhead runs without --state, so a restart forgets the cards");
    context_.journal.log_change(response.message(), source);
    return response;
  }
  if (!maintenance_) {
    throw std::invalid_argument{
        "this head-end carries no maintenance orders; add maintenance { owner_key } to its "
        "channel"};
  }
  if (request.has_put_bundle()) return maintenance_->put_bundle(request.put_bundle(), source);
  if (is_off_uplink() && !request.carry().force())
    throw std::invalid_argument{"the twin is on the uplink, so give the order there"};
  return maintenance_->carry(request.carry(), all_plans(), source);
}

proto::Inventory ChannelController::inventory() const {
  return describe_inventory(inventory_, maintenance_ ? &*maintenance_ : nullptr);
}

/// Whatever happens to the maintenance, the control channel must go on.
void ChannelController::review_maintenance(daemon::Conditions& conditions) {
  for (const auto& [file, problem] : inventory_.unread())
    conditions.push_back({daemon::AlarmKind::kStorage, "cards", ts::printable(problem)});
  try {
    if (maintenance_) maintenance_->review(now_, is_off_uplink(), conditions);
  } catch (const std::exception& error) {
    conditions.push_back({daemon::AlarmKind::kOrderFailed, "",
                          "the maintenance has failed: " + ts::printable(error.what())});
  }
}

void ChannelController::publish(bool has_new_order) {
  ChannelSender::Content content{.carousel = carousel(), .has_new_order = has_new_order};
  for (const NetworkState& network : networks_) {
    auto& own =
        content.networks.emplace_back(ChannelSender::Network{network.tag(), {}, network.schedule});
    content.orders.push_back({network.standing_orders(), network.mutes.orders()});
    const auto found = announced_.find(network.tag());
    if (found == announced_.end()) continue;
    own.plans = found->second.list(network.tag());
    for (const SharedPlan& plan : {found->second.current, found->second.next})
      own.has_substitutions |= plan && plan->file.plan.orders;
  }
  sender_.set_programme(std::move(content));
  witness_.set_plans(announced_, context_.keys.ring());
}

/// A site that knows of a plan and lacks it falls silent. So the status names a plan only when it
/// has gone out once, lest a head-end that dies just then silence them all.
///
/// For the same reason, the networks of a joint change wait for each other.
void ChannelController::announce() {
  std::set<channel::Time> waiting;
  for (const NetworkState& network : networks_) {
    const auto is_out = [&](const SharedPlan& plan) {
      const auto known = announced_.find(network.tag());
      return !plan || std::ranges::count(report_.sent, plan) > 0 ||
             (known != announced_.end() && known->second.current == plan);
    };
    const PlanSet& plans = network.plans();
    if (!is_out(plans.current) || !is_out(plans.next)) waiting.insert(plans.serial);
  }
  bool changed = false;
  for (const NetworkState& network : networks_) {
    const PlanSet& plans = network.plans();
    if (!plans.current || waiting.contains(plans.serial)) continue;
    changed |= std::exchange(announced_[network.tag()], plans) != plans;
  }
  if (changed) publish();
}

void ChannelController::review(platform::Uptime now, daemon::Conditions& conditions) {
  if (const auto failure = sender_.thread().failure())
    throw std::runtime_error{"the channel's thread has died: " + *failure};
  if (const auto failure = witness_.failure()) {
    conditions.push_back(
        {daemon::AlarmKind::kEngineFailed, "",
         "the witness has failed, and is started again: " + ts::printable(*failure)});
    witness_.start();
  }
  now_ = now;
  findings_ = witness_.findings();
  answers_ = sentinels_.answers();
  const channel::Reception before = std::exchange(report_, sender_.report()).reception;
  daemon::find_refusals(before, report_.reception, conditions);
  review_maintenance(conditions);
  const auto date = context_.link.date(now);
  if (!date) return;
  time_ = channel::time_of(*date);
  const auto plans_before = carousel();
  for (const auto& payload : sender_.take_twin_messages()) {
    const auto changed = twin_.take(payload, time_);
    if (!changed.empty()) publish();
    for (NetworkState* network : changed) {
      network->keep();
      context_.journal.log_change(
          fmt::format("network \"{}\": adopted new orders", network->name()), "the twin");
    }
  }
  for (NetworkState& network : networks_) {
    network.schedule.utc_behind = context_.link.utc_behind;
    network.follow_time(
        {context_.link.clock_good ? date : std::nullopt, context_.link.tap_date.load()});
    log_substitution(network, time_);
    find_network_faults(readings_of(network), conditions);
  }
  lineups_.follow(networks_, *date);
  context_.keys.find_faults(all_plans(), conditions);
  if (carousel() != plans_before) publish();
  announce();
  if (has_lost_tap() && !is_off_uplink())
    conditions.push_back({daemon::AlarmKind::kChannelDown, "tap", kTapLostWords});
  if (settings_.unit_output && !settings_.channel.value().tap_is_named) {
    conditions.push_back({daemon::AlarmKind::kQuorumUnreachable, "",
                          "the settings have no tap_id, so sites count both witnesses as one"});
  }
}

bool ChannelController::is_off_uplink() const {
  return settings_.input && has_lost_tap() &&
         now_ - context_.link.twin_heard.load() <= redundancy::TapAssessment::kTapLostAfter;
}

NetworkReadings ChannelController::readings_of(const NetworkState& network) const {
  const auto value_in = [&]<class Value>(const std::map<channel::Tag, Value>& all) {
    const auto found = all.find(network.tag());
    return found == all.end() ? Value{} : found->second;
  };
  NetworkReadings readings{network,
                           now_,
                           time_,
                           value_in(announced_) == network.plans(),
                           value_in(findings_.networks),
                           value_in(twin_.refusals()),
                           report_.twin_differs.contains(network.tag()),
                           report_.twin_has_lost_tap};
  readings.sentinels = sentinels_of(network);
  return readings;
}

std::vector<Sentinels::Answer> ChannelController::sentinels_of(const NetworkState& network) const {
  std::vector<Sentinels::Answer> answers;
  std::ranges::copy_if(answers_, std::back_inserter(answers),
                       [&](const auto& one) { return one.network == network.name(); });
  return answers;
}

void ChannelController::describe(proto::Status& status) const {
  status.mutable_channel()->set_heard(!has_lost_tap());
  *status.mutable_channel()->mutable_messages() = daemon::describe_reception(report_.reception);
  if (maintenance_) *status.mutable_maintenance() = maintenance_->describe();
  auto& head = *status.mutable_head_end();
  head.set_tap_state(tap_state_shown(report_.tap));
  head.set_public_key(to_string(key_.public_half()));
  head.set_channel_bit_rate(static_cast<double>(report_.rate.per_second));
  head.set_carousel_round_s(
      static_cast<double>(
          PlanCarousel::round_of(carousel(), settings_.channel.value().carousel_rate) / 100ms) /
      10);
  for (const NetworkState& network : networks_)
    *head.add_networks() = describe_network(readings_of(network));
}

void ChannelController::log_substitution(const NetworkState& network, channel::Time now) {
  const channel::Tag on = network.schedule.at(now);
  if (std::exchange(logged_[network.tag()], on) == on) return;
  const auto* known = find_substitution(network, on);
  context_.journal.log(
      proto::INFO, "stream",
      fmt::format(
          "network \"{}\" has {}", network.name(),
          known == nullptr
              ? "no substitution"
              : fmt::format("{} \"{}\" on", known->alert ? "alert" : "substitution", known->name)));
}

proto::Response ChannelController::order(const proto::Order& order, const std::string& source) {
  // It would wait here unheard, and then take effect at the next switch of the uplink.
  if (is_off_uplink())
    throw std::invalid_argument{"the twin is on the uplink, so give the order there"};
  check_named_site(order, inventory_, networks_);
  const OrderOutcome outcome = give_order(order, networks_, channel::time_of(date()));
  proto::Response response;
  response.set_message(outcome.words);
  if (outcome.is_question) response.set_result(proto::Response::UNCONFIRMED);
  if (has_lost_tap()) {
    response.add_warnings(fmt::format("{}, so the sites may not hear this{}", kTapLostWords,
                                      settings_.carrier.unit ? "; give it at the twin too" : ""));
  }
  if (outcome.changed.empty()) return response;
  // On air first, since the disk may be slow.
  publish(true);
  context_.journal.log_change(outcome.words, source,
                              order.confirmed() ? proto::WARNING : proto::INFO);
  for (NetworkState* network : outcome.changed) network->keep();
  if (const std::string& fault = context_.journal.unwritten().fault(); !fault.empty()) {
    response.add_warnings(fmt::format(
        "the order holds, but it is not stored yet: {}. If this head-end restarts before its disk "
        "works again, give the order again",
        fault));
  }
  return response;
}

}  // namespace sfn::head
