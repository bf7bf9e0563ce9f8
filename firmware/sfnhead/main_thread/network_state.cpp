#include "firmware/sfnhead/main_thread/network_state.h"

#include <fmt/format.h>

#include "firmware/config/plan_change.h"
#include "firmware/core/channel/plan_parts.h"
#include "firmware/core/ts/text.h"
#include "firmware/proto/channel_memory.pb.h"

namespace sfn::head {
namespace {

const config::PlanFile* file_of(const SharedPlan& plan) { return plan ? &plan->file : nullptr; }
std::int64_t count_of(channel::Time time) { return time.time_since_epoch().count(); }
channel::Time time_from(std::int64_t count) { return channel::Time{count * 1ms}; }

daemon::Store store_of(const std::string& network, const std::filesystem::path& folder,
                       daemon::UnwrittenFiles* unwritten = nullptr) {
  return {folder, "network-" + network, unwritten};
}

proto::NetworkMemory read_network(const daemon::Store& store) {
  proto::NetworkMemory stored;
  if (!stored.ParseFromString(store.read(0).value_or("")))
    throw std::invalid_argument{store.label() + " cannot be read"};
  return stored;
}

redundancy::MuteOrders mute_orders_in(const proto::NetworkMemory& stored) {
  channel::Mutes list{time_from(stored.mutes_serial()),
                      {stored.muted_sites().begin(), stored.muted_sites().end()}};
  if (stored.has_mutes_complete_at()) list.complete_at = time_from(stored.mutes_complete_at());
  std::vector<channel::SiteOrder> orders;
  for (const auto& order : stored.site_orders())
    orders.push_back({order.site(), time_from(order.serial()), order.muted()});
  return {list, std::move(orders)};
}

}  // namespace

channel::Plans PlanSet::list(channel::Tag network) const {
  return config::list_plans(network, serial, file_of(current), file_of(next));
}

redundancy::PlanSchedule PlanSet::schedule() const {
  return config::schedule_of(file_of(current), file_of(next));
}

void check_stored_network(const std::string& name, const std::filesystem::path& folder) {
  const proto::NetworkMemory stored = read_network(store_of(name, folder));
  for (const std::string& text : {stored.current_plan(), stored.next_plan()}) {
    if (!text.empty()) config::parse_plan("stored plan of " + name, text);
  }
}

NetworkState::NetworkState(NetworkSettings settings, const std::filesystem::path& folder,
                           daemon::Journal& journal)
    : schedule{settings.timetable},
      settings_(std::move(settings)),
      tag_(channel::tag_of(settings_.name)),
      journal_(journal),
      store_(store_of(settings_.name, folder, &journal.unwritten())) {
  try {
    load();
  } catch (const std::invalid_argument& error) {
    journal_.log(
        proto::MAJOR, "system",
        fmt::format("network \"{}\" has lost its plans: {}", name(), ts::printable(error.what())));
  }
}

void NetworkState::load() {
  const proto::NetworkMemory stored = read_network(store_);
  mutes = mute_orders_in(stored);
  suspension = {time_from(stored.suspension_serial()),
                static_cast<std::uint8_t>(stored.suspended_units())};
  if (stored.substitution_start() != 0) {
    schedule.choices = {{channel::Tag{stored.substitution()},
                         time_from(stored.substitution_start()),
                         time_from(stored.substitution_until())}};
  }
  previous_ = stored.previous_plan();
  const auto read = [&](const std::string& text) {
    return text.empty() ? nullptr : prepare("stored plan", text);
  };
  plans_ = {time_from(stored.serial()), read(stored.current_plan()), read(stored.next_plan())};
}

void NetworkState::save(const PlanSet& plans, const std::string& previous,
                        daemon::IfUnwritable otherwise) {
  proto::NetworkMemory stored;
  stored.set_format_version(config::kFormatVersion);
  stored.set_serial(count_of(plans.serial));
  if (plans.current) stored.set_current_plan(plans.current->file.text);
  if (plans.next) stored.set_next_plan(plans.next->file.text);
  stored.set_previous_plan(previous);
  const channel::Mutes list = mutes.list();
  stored.set_mutes_serial(count_of(list.serial));
  stored.set_mutes_complete_at(count_of(list.complete_at.value()));
  for (const auto& site : list.sites) stored.add_muted_sites(site);
  for (const auto& [site, serial, muted] : mutes.orders()) {
    auto& order = *stored.add_site_orders();
    order.set_site(site);
    order.set_serial(count_of(serial));
    order.set_muted(muted);
  }
  stored.set_suspension_serial(count_of(suspension.serial));
  stored.set_suspended_units(suspension.units);
  const channel::Choice choice = standing_orders().choice;
  stored.set_substitution(static_cast<std::uint32_t>(choice.substitution));
  stored.set_substitution_start(count_of(choice.start));
  stored.set_substitution_until(count_of(choice.until));
  store_.save(stored.SerializeAsString(), otherwise);
}

SharedPlan NetworkState::prepare(const std::string& file_name, std::string_view bytes) const {
  SentPlan plan{config::parse_plan(file_name, bytes), {}};
  plan.parts = channel::cut_plan(tag_, config::id_of(&plan.file), plan.file.text);
  if (plan.file.text.size() > SentPlan::kLongestText || plan.parts.size() > channel::kMostParts) {
    throw std::invalid_argument{
        fmt::format("{}: the channel takes plans of up to {} bytes, and {} when compressed",
                    file_name, SentPlan::kLongestText, channel::kMostParts * channel::kPartSize)};
  }
  return std::make_shared<const SentPlan>(std::move(plan));
}

void NetworkState::set_plans(PlanSet plans, daemon::IfUnwritable otherwise) {
  const bool replaced = plans_.current && plans_.list(tag_).current != plans.list(tag_).current;
  const std::string previous = replaced ? plans_.current->file.text : previous_;
  const auto choices = schedule.choices;
  const channel::Choice last = standing_orders().choice;
  if (replaced && last.substitution != channel::Tag::kNone &&
      !plans.current->file.plan.substitution(last.substitution)) {
    // It outranks that order at the twin too, and no later one.
    schedule.choices.push_back({channel::Tag::kNone, last.start + 1ms, last.start + 1ms});
  }
  try {
    save(plans, previous, otherwise);
  } catch (const std::exception&) {
    schedule.choices = choices;
    throw;
  }
  plans_ = std::move(plans);
  previous_ = previous;
}

void NetworkState::follow_time(const redundancy::TimeEvidence& time) {
  if (const auto now = time.agreed()) reinstate_previous(*now);
  if (!may_retire(plans_.schedule(), time)) return;
  set_plans({plans_.serial, plans_.next}, daemon::IfUnwritable::kRetry);
  journal_.log_change(fmt::format("network \"{}\": plan {} is in force", name(),
                                  config::to_string(plans_.list(tag_).current)),
                      "its activation time");
}

/// A lone head-end's feed always agrees with its own clock, even when that has a wrong date.
void NetworkState::reinstate_previous(Utc now) {
  if (!plans_.current || plans_.next || previous_.empty() ||
      !plans_.current->file.plan.activation ||
      config::activation_of(plans_.current->file) < now + redundancy::kFarthestSerial)
    return;
  const std::string text = std::exchange(previous_, "");
  try {
    const SharedPlan before = prepare("stored plan", text);
    config::check_follows(before->file, plans_.current->file);
    plans_ = {std::max(plans_.serial + 1ms, channel::time_of(now)), before, plans_.current};
  } catch (const std::invalid_argument&) {
    // It was not the plan that this one follows, so there is nothing to go back to.
    return;
  }
  keep();
  journal_.log_change(fmt::format("network \"{}\": the date has gone back, so plan {} waits again",
                                  name(), config::to_string(plans_.list(tag_).next)),
                      "its activation time", proto::WARNING);
}

channel::StandingOrders::Network NetworkState::standing_orders() const {
  return {name(), mutes.list(), suspension,
          schedule.choices.empty() ? channel::Choice{} : schedule.choices.back()};
}

NetworkState& find_network(NetworkStates& network_states, const std::string& name) {
  std::vector<std::string> names;
  for (NetworkState& network_state : network_states) {
    if (network_state.name() == name || (name.empty() && network_states.size() == 1))
      return network_state;
    names.push_back(network_state.name());
  }
  throw std::invalid_argument{fmt::format(
      "{}; the settings have {}",
      name.empty() ? "name the network"
                   : fmt::format("there is no network \"{}\"", ts::printable(name.substr(0, 64))),
      fmt::join(names, ", "))};
}

}  // namespace sfn::head
