#include "firmware/sfnhead/dossier.h"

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

daemon::Store store_of(const std::string& network, const std::filesystem::path& folder) {
  return {folder, "network-" + network};
}

proto::NetworkMemory read_network(const daemon::Store& store) {
  proto::NetworkMemory stored;
  if (!stored.ParseFromString(store.read(0).value_or("")))
    throw std::invalid_argument{store.label() + " cannot be read"};
  return stored;
}

bool is_credible(channel::Time serial, channel::Time now) {
  return serial <= now + Schedule::kHorizon;
}

}  // namespace

channel::Plans PlanSet::list(channel::Tag network) const {
  return config::list_plans(network, serial, file_of(current), file_of(next));
}

channel::Time serial_after(channel::Time old, channel::Time now) {
  return is_credible(old, now) ? std::max(now, old + 1ms) : now;
}

bool is_newer(channel::Time theirs, channel::Time ours, channel::Time now) {
  return theirs != channel::Time{} && is_credible(theirs, now) &&
         (theirs > ours || !is_credible(ours, now));
}

void check_stored_network(const std::string& name, const std::filesystem::path& folder) {
  const proto::NetworkMemory stored = read_network(store_of(name, folder));
  for (const std::string& text : {stored.current_plan(), stored.next_plan()}) {
    if (!text.empty()) config::parse_plan("stored plan of " + name, text);
  }
}

Dossier::Dossier(NetworkSettings settings, const std::filesystem::path& folder,
                 daemon::Journal& journal)
    : schedule{settings.timetable},
      settings_(std::move(settings)),
      tag_(channel::tag_of(settings_.name)),
      journal_(journal),
      store_(store_of(settings_.name, folder)) {
  try {
    load();
  } catch (const std::invalid_argument& error) {
    journal_.log(
        proto::MAJOR, "system",
        fmt::format("network \"{}\" has lost its plans: {}", name(), ts::printable(error.what())));
  }
}

void Dossier::load() {
  const proto::NetworkMemory stored = read_network(store_);
  mutes = {time_from(stored.mutes_serial()),
           {stored.muted_sites().begin(), stored.muted_sites().end()}};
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

void Dossier::save(const PlanSet& plans, const std::string& previous) {
  proto::NetworkMemory stored;
  stored.set_format_version(config::kFormatVersion);
  stored.set_serial(count_of(plans.serial));
  if (plans.current) stored.set_current_plan(plans.current->file.text);
  if (plans.next) stored.set_next_plan(plans.next->file.text);
  stored.set_previous_plan(previous);
  stored.set_mutes_serial(count_of(mutes.serial));
  for (const auto& site : mutes.sites) stored.add_muted_sites(site);
  stored.set_suspension_serial(count_of(suspension.serial));
  stored.set_suspended_units(suspension.units);
  const channel::Choice choice = standing_orders().choice;
  stored.set_substitution(static_cast<std::uint32_t>(choice.substitution));
  stored.set_substitution_start(count_of(choice.start));
  stored.set_substitution_until(count_of(choice.until));
  store_.save(stored.SerializeAsString());
}

SharedPlan Dossier::prepare(const std::string& file_name, std::string_view bytes) const {
  SentPlan plan{config::parse_plan(file_name, bytes), {}};
  plan.parts = channel::cut_plan(tag_, config::id_of(&plan.file), plan.file.text);
  if (plan.file.text.size() > SentPlan::kLongestText || plan.parts.size() > channel::kMostParts) {
    throw std::invalid_argument{
        fmt::format("{}: the channel takes plans of up to {} bytes, and {} when compressed",
                    file_name, SentPlan::kLongestText, channel::kMostParts * channel::kPartSize)};
  }
  return std::make_shared<const SentPlan>(std::move(plan));
}

void Dossier::set_plans(PlanSet plans) {
  const bool replaced = plans_.current && plans_.list(tag_).current != plans.list(tag_).current;
  const std::string previous = replaced ? plans_.current->file.text : previous_;
  save(plans, previous);
  plans_ = std::move(plans);
  previous_ = previous;
}

void Dossier::promote_if_due(Utc now) {
  if (!plans_.next || now < config::settled_at(plans_.next->file)) return;
  previous_ = plans_.current->file.text;
  plans_ = {plans_.serial, plans_.next};
  keep();
  journal_.log_change(fmt::format("network \"{}\": plan {} is in force", name(),
                                  config::to_string(plans_.list(tag_).current)),
                      "its activation time");
}

void Dossier::keep() {
  try {
    save(plans_, previous_);
  } catch (const std::exception& error) {
    journal_.set_storage_fault(error.what());
  }
}

channel::StandingOrders::Network Dossier::standing_orders() const {
  return {name(), mutes, suspension,
          schedule.choices.empty() ? channel::Choice{} : schedule.choices.back()};
}

Dossier& find_network(Dossiers& dossiers, const std::string& name) {
  std::vector<std::string> names;
  for (Dossier& dossier : dossiers) {
    if (dossier.name() == name || (name.empty() && dossiers.size() == 1)) return dossier;
    names.push_back(dossier.name());
  }
  throw std::invalid_argument{fmt::format(
      "{}; the settings have {}",
      name.empty() ? "name the network"
                   : fmt::format("there is no network \"{}\"", ts::printable(name.substr(0, 64))),
      fmt::join(names, ", "))};
}

}  // namespace sfn::head
