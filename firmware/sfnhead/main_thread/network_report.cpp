#include "firmware/sfnhead/main_thread/network_report.h"

#include <fmt/core.h>

#include "firmware/config/plan_change.h"
#include "firmware/core/ts/text.h"
#include "firmware/daemon/pending_plan.h"
#include "firmware/daemon/substitution_report.h"
#include "firmware/sfnhead/main_thread/order_commands.h"

namespace sfn::head {
namespace {

using daemon::AlarmKind;
using proto::Status;

bool is_witnessing(const NetworkReadings& readings) {
  return readings.now - readings.witness.proven < 3s;
}

bool has_future_serial(const NetworkState& network_state, channel::Time now) {
  const auto orders = network_state.standing_orders();
  const auto& sites = network_state.mutes.orders();
  const channel::Time latest =
      std::max({network_state.plans().serial, sites.empty() ? channel::Time{} : sites.back().serial,
                orders.suspension.serial, orders.choice.start});
  return !redundancy::is_credible(latest, now + 1s);
}

std::string witness_words(const NetworkReadings& readings) {
  if (is_witnessing(readings)) return "vouching for its frames";
  return "waiting for " +
         (readings.witness.waiting_for.empty() ? "a plan" : readings.witness.waiting_for);
}

std::string sentinel_words(const Sentinels::Answer& answer) {
  if (!answer.trouble.empty()) return answer.trouble;
  const bool muted = answer.channel.silence() == Status::BY_WITNESSES;
  return fmt::format("site \"{}\" is {}", answer.site,
                     muted ? "muted by the witnesses" : client::to_text(answer.channel.verdict()));
}

std::string maintenance_words(const Sentinels::Answer& answer) {
  const Status::Maintenance& own = answer.maintenance.value();
  std::string words = fmt::format("firmware {}, order {} taken", answer.firmware, own.last_order());
  if (own.has_bundle()) words += ", " + client::to_text(own.bundle());
  if (answer.update.phase() != proto::Update::IDLE) {
    words += fmt::format(", update {}: {}", client::to_text(answer.update.phase()),
                         answer.update.detail());
  }
  for (const Status::OrderState& order : own.orders()) {
    if (order.progress() != Status::ORDER_DONE && order.progress() != Status::ORDER_DROPPED)
      words += fmt::format("; order {} {}", order.serial(), client::to_text(order.progress()));
  }
  return ts::printable(words);
}

/// A site that the witnesses mute while they confirm another is itself at fault.
void find_sentinel_faults(const NetworkReadings& readings, const std::string& network,
                          daemon::Conditions& conditions) {
  int muted = 0;
  bool some_confirmed = false;
  for (const auto& answer : readings.sentinels) {
    if (!answer.trouble.empty()) {
      conditions.push_back({AlarmKind::kSentinelSilent, answer.address,
                            fmt::format("sentinel {} {}", answer.address, answer.trouble)});
      continue;
    }
    muted += answer.channel.silence() == Status::BY_WITNESSES ? 1 : 0;
    some_confirmed |= answer.channel.verdict() == Status::CONFIRMED;
  }
  if (muted == 0 || some_confirmed) return;
  conditions.push_back({AlarmKind::kSitesMuted, readings.network_state.name(),
                        fmt::format("{}: the witnesses have muted {} of {} sentinels and confirm "
                                    "none, so every site may be silent",
                                    network, muted, readings.sentinels.size())});
}

}  // namespace

Status::Network describe_network(const NetworkReadings& readings) {
  const NetworkState& network_state = readings.network_state;
  const PlanSet& plans = network_state.plans();
  const channel::Plans listed = plans.list(network_state.tag());
  Status::Network shown;
  shown.set_name(network_state.name());
  shown.set_plan_fingerprint(config::to_string(listed.current));
  shown.set_announced(readings.announced);
  if (plans.next)
    *shown.mutable_pending() = daemon::describe_pending(plans.schedule(), readings.time);
  if (const auto* on = find_substitution(network_state, network_state.schedule.at(readings.time)))
    shown.set_substitution(on->name);
  if (const SharedPlan& plan = plans.in_force_at(readings.time)) {
    for (const auto& substitution : plan->file.plan.substitutions)
      *shown.add_substitutions() = daemon::describe_substitution(substitution, plan->file.plan);
  }
  shown.set_witnessing(is_witnessing(readings));
  shown.set_witness(witness_words(readings));
  for (const auto unit : {channel::Unit::kFirst, channel::Unit::kSecond}) {
    if (network_state.suspension.covers(unit)) shown.add_suspended_units(ts::number(unit));
  }
  for (const auto& site : network_state.mutes.list().sites)
    shown.add_muted_sites(ts::printable(site));
  for (const auto& answer : readings.sentinels) {
    auto& own = *shown.add_sentinels();
    own.set_address(answer.address);
    own.set_state(sentinel_words(answer));
    if (answer.maintenance) own.set_maintenance(maintenance_words(answer));
  }
  return shown;
}

void find_network_faults(const NetworkReadings& readings, daemon::Conditions& conditions) {
  const NetworkState& network_state = readings.network_state;
  const std::string network = fmt::format("network \"{}\"", network_state.name());
  const auto add = [&](AlarmKind kind, const std::string& text) {
    conditions.push_back({kind, network_state.name(), network + ": " + text});
  };
  if (network_state.suspension.units != 0) {
    add(AlarmKind::kWitnessIdle, "a witness is suspended, until an operator resumes it");
  } else if (!is_witnessing(readings)) {
    add(AlarmKind::kWitnessIdle, "the witness is " + witness_words(readings));
  }
  if (!readings.witness.failure.empty())
    add(AlarmKind::kEngineFailed,
        "the witness has failed, and is started again: " + readings.witness.failure);
  if (has_future_serial(network_state, readings.time)) {
    add(AlarmKind::kDateRefused,
        "a plan or an order was given while the date was wrong, and no site takes it; give it "
        "again");
  }
  if (!readings.twins_plan_refused.empty())
    add(AlarmKind::kTwinDiffers,
        "the twin's plan cannot be adopted: " + readings.twins_plan_refused);
  if (readings.twins_cues_differ) {
    add(AlarmKind::kTwinDiffers,
        readings.twin_has_lost_tap
            ? "the twin orders another substitution and has lost its tap, so "
              "this unit's order holds; give it there too"
            : "the twin orders another substitution, so unit 2 orders none");
  }
  if (const auto* on = find_substitution(network_state, network_state.schedule.at(readings.time));
      on != nullptr && on->alert) {
    add(AlarmKind::kAlertOn, fmt::format("alert \"{}\" is on", on->name));
  }
  if (readings.witness.blocked) add(AlarmKind::kServiceMissing, *readings.witness.blocked);
  for (const auto& slot : network_state.schedule.timetable.slots) {
    if (!network_state.plans().current ||
        find_substitution(network_state, channel::tag_of(slot.substitution)) != nullptr)
      continue;
    add(AlarmKind::kTimetableUnfit,
        fmt::format("the timetable names \"{}\", which the plan lacks", slot.substitution));
    break;
  }
  find_sentinel_faults(readings, network, conditions);
}

}  // namespace sfn::head
