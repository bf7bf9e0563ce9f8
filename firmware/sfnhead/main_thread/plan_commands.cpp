#include "firmware/sfnhead/main_thread/plan_commands.h"

#include <fmt/format.h>

#include "firmware/config/diff.h"
#include "firmware/config/plan_change.h"
#include "firmware/config/plan_firmware.h"
#include "firmware/config/site_timing.h"
#include "firmware/core/time/calendar.h"
#include "firmware/daemon/api.h"
#include "firmware/daemon/plan_check.h"
#include "firmware/lineup/lineup.h"
#include "firmware/sfnhead/main_thread/forceable_errors.h"
#include "firmware/sfnhead/main_thread/plan_carousel.h"

namespace sfn::head {
namespace {

std::string name_of(const SharedPlan& plan) {
  return "plan " + config::to_string(config::id_of(&plan->file));
}

void check_sites_can_read(const NetworkState& network, const config::PlanFile& file) {
  const config::Version oldest = network.settings().oldest_firmware;
  if (file.needs_firmware <= oldest) return;
  throw std::invalid_argument{
      fmt::format("{} needs firmware {}, and network \"{}\" has sites with {}; update them, then "
                  "its oldest_firmware",
                  file.name, config::to_string(file.needs_firmware), network.name(),
                  config::to_string(oldest))};
}

void check_orders(const NetworkState& network, const engine::Plan& plan, const ChangeContext& here,
                  const ForceableErrors& errors) {
  if (!plan.orders) return;
  const auto& [name, feed, pids, keys] = *plan.orders;
  const std::string useless = "no alert from this head-end reaches the air";
  if (name != network.name())
    errors.raise(fmt::format("its orders are those of network \"{}\"", name), useless);
  if (std::ranges::count(keys, here.key) == 0)
    errors.raise("its orders lack this head-end's key, " + to_string(here.key), useless);
  for (const ts::Pid pid : here.settings.carrier.service.unit_pids) {
    if (std::ranges::count(pids, pid) == 0)
      errors.raise("its orders lack PID " + ts::to_string(pid),
                   "sites do not hear that unit's orders");
  }
  for (const auto& key : here.settings.channel.value().keys) {
    if (std::ranges::count(keys, key) == 0)
      errors.warn("its orders lack the twin's key, " + to_string(key));
  }
}

void check_on_taps(const engine::Plan& plan, const engine::Plan* running, const ChangeContext& here,
                   const ForceableErrors& errors) {
  const config::Cabling taps = match_taps(plan, here.settings);
  const auto doubts =
      daemon::check_against_feeds(plan, taps, {here.taps, here.now, here.date, running});
  const auto raise_all = [&](const std::vector<std::string>& faults, const char* if_forced) {
    if (!faults.empty())
      errors.raise(fmt::format("on the tap, {}", fmt::join(faults, ", and ")), if_forced);
  };
  raise_all(doubts.fatal, "every site goes off air unless the feed changes first");
  raise_all(doubts.missing, "it is missing at every site unless the feed changes first");
  raise_all(doubts.unchecked, "a mistake in it shows only at the sites");
  for (const auto& doubt : doubts.minor) errors.warn(doubt);
  for (const auto index : plan.feeds.indices()) {
    const engine::FeedPlan& feed = plan.feeds[index];
    if (feed.hls) {
      errors.warn(fmt::format("anyone with a dish can read the address of feed \"{}\"", feed.name));
      continue;
    }
    if (!taps[index])
      errors.warn(fmt::format(
          "feed \"{}\" has no tap, so it is not checked, and the network has no witness",
          feed.name));
    if (running != nullptr &&
        std::ranges::count(running->feeds, feed.name, &engine::FeedPlan::name) == 0) {
      errors.raise(fmt::format("feed \"{}\" is new", feed.name),
                   "each site that lacks it in its settings falls silent at the change");
    }
  }
}

/// The head-end does not know the sites' settings, so it goes by the usual ones, or the plan
/// before.
void check_time_allowed(const engine::Plan& plan, const engine::Plan* running,
                        const ForceableErrors& errors) {
  const config::SiteTiming usual;
  const auto allowed = config::time_allowed(plan);
  const auto before = running != nullptr ? config::time_allowed(*running) : std::nullopt;
  if (!allowed || *allowed >= before.value_or(kSecond)) return;
  const std::string fault = fmt::format("its delay leaves the sites only {}", to_string(*allowed));
  const std::string result =
      "each whose latency_ms, least_margin_ms and modulator_delay_ms take as much falls silent";
  if (*allowed <= usual.latency + usual.least_margin) return errors.raise(fault, result);
  if (before) errors.warn(fault + ", so " + result);
}

/// Only a sentinel can show that a site has a key. The head-end knows no more than what it has
/// sent.
void check_new_keys(const std::string& network, const engine::Plan& plan,
                    const engine::Plan* running, const ChangeContext& here,
                    const ForceableErrors& errors) {
  for (const engine::PlanKey& key : plan.keys) {
    if (running != nullptr &&
        std::ranges::count(running->keys, key.check, &engine::PlanKey::check) > 0)
      continue;
    const std::string check = biss::to_string(key.check);
    const auto lacking = std::ranges::find_if(here.sentinels, [&](const auto& one) {
      return one.trouble.empty() && std::ranges::count(one.biss_checks, check) == 0;
    });
    const std::string unsent =
        here.maintenance != nullptr ? here.maintenance->lack_of_key(check, network) : "";
    if (!unsent.empty()) {
      errors.raise(unsent, "each site without the key is silent under this plan");
    } else if (lacking != here.sentinels.end()) {
      errors.raise(fmt::format("site \"{}\" lacks the BISS key {}", lacking->site, check),
                   "each site without the key is silent under this plan");
    } else if (here.maintenance == nullptr) {
      errors.warn(fmt::format(
          "the BISS key {} is new, and the control channel carries no keys. Store it at each site; "
          "one that lacks it is silent under this plan",
          check));
    }
  }
}

/// A plan that was meant for another network is valid, and would retune or replace this one's
/// programmes at every site.
std::string change_to_confirm_in(const engine::Plan& plan, const engine::Plan& running) {
  std::vector<std::string> changes;
  if (plan.frequency != running.frequency) changes.emplace_back("the frequency");
  if (plan.original_network != running.original_network || plan.nit.network != running.nit.network)
    changes.emplace_back("the network's id");
  if (plan.lanes.front() != running.lanes.front()) changes.emplace_back("the transport_stream_id");
  const auto lost = std::ranges::count_if(running.services, [&](const engine::ServicePlan& old) {
    return std::ranges::none_of(plan.services, [&](const engine::ServicePlan& one) {
      return one.id == old.id && plan.feeds[one.feed].name == running.feeds[old.feed].name;
    });
  });
  if (2 * lost > std::ssize(running.services))
    changes.push_back(fmt::format("{} of the {} services", lost, running.services.size()));
  return changes.empty() ? "" : fmt::format("changes {}", fmt::join(changes, ", and "));
}

/// Each change also names the plan in force, under a newer serial.
void check_preconditions(const PlanSet& plans, const Preconditions& preconditions,
                         const ForceableErrors& errors) {
  if (!preconditions.other_plan.empty()) {
    errors.raise(fmt::format("{}, and this head-end has {}; apply the sites' plan here first",
                             preconditions.other_plan, name_of(plans.current)),
                 "every site with another plan is silent for some seconds, and then runs " +
                     name_of(plans.current));
  }
  if (preconditions.tap_lost) {
    errors.raise(kTapLostWords,
                 "the sites may hear of this only when this unit is next on air, and then "
                 "follow it at once");
  }
}

void check_dropping_next(const PlanSet& plans, Utc date, const Preconditions& preconditions,
                         const ForceableErrors& errors) {
  if (!plans.next) return;
  if (date >= config::activation_of(plans.next->file)) {
    throw std::invalid_argument{name_of(plans.next) +
                                " is taking over; try again in a few seconds"};
  }
  if (!preconditions.scheduled_with.empty()) {
    errors.raise(
        fmt::format("{} was scheduled together with the plans of {}; cancel them all together",
                    name_of(plans.next), lineup::name_some(preconditions.scheduled_with)),
        "the multiplexes may contradict each other");
  }
  if (date + config::time_to_prove(plans.next->file.plan) >= plans.list({}).differs_from) {
    errors.raise(name_of(plans.next) + " is being announced, or is about to be",
                 "every site is silent for some seconds");
  }
}

void check_notice(const PlanSet& wanted, ChangeContext here, const ForceableErrors& errors) {
  here.carousel.push_back(wanted.next);
  const Ticks round =
      PlanCarousel::round_of(here.carousel, here.settings.channel.value().carousel_rate);
  const Ticks short_by = here.date + kLeastRounds * round +
                         config::time_to_prove(wanted.next->file.plan) -
                         wanted.list({}).differs_from;
  if (short_by <= 0s) return;
  errors.raise(fmt::format("the carousel takes {:.1f} s, and must go round {} times before the "
                           "change is announced; the earliest activation is {}",
                           static_cast<double>(round / 1ms) / 1000, kLeastRounds,
                           to_string(std::chrono::ceil<std::chrono::seconds>(
                               config::activation_of(wanted.next->file) + short_by))),
               "each site is silent until it has the plan and is proven");
}

}  // namespace

PlanChange check_new_plan(const NetworkState& network, const proto::Request::Apply& file,
                          const ChangeContext& context) {
  const PlanSet plans = network.plans().as_of(context.date);
  const SharedPlan plan = network.prepare(daemon::name_of(file), file.content());
  PlanChange change{
      .plans = {},
      .words = name_of(plan),
      .diff = config::unified_diff(plans.current ? plans.current->file.text : "", plan->file.text)};
  const auto is = [&](const SharedPlan& other) {
    return other && other->file.fingerprint == plan->file.fingerprint;
  };
  if (is(plans.current) || is(plans.next)) {
    change.words += is(plans.next) ? " is scheduled already" : " is in force already";
    if (is(plans.current) && plans.next)
      change.warnings.push_back(name_of(plans.next) + " is still scheduled; cancel drops it");
    return change;
  }
  const ForceableErrors errors{file.force(), change.warnings};
  const engine::Plan* running = plans.current ? &plans.current->file.plan : nullptr;
  check_sites_can_read(network, plan->file);
  // A mistyped check value would silence every site.
  if (const auto objection = context.keys.objection_to(plan->file.plan))
    errors.raise(*objection,
                 "no frame of it is witnessed, and each site without the key is silent");
  check_new_keys(network.name(), plan->file.plan, running, context, errors);
  if (running != nullptr) change.needs_confirming = change_to_confirm_in(plan->file.plan, *running);
  check_orders(network, plan->file.plan, context, errors);
  check_on_taps(plan->file.plan, running, context, errors);
  check_time_allowed(plan->file.plan, running, errors);
  check_dropping_next(plans, context.date, context.preconditions, errors);

  const channel::Time serial = serial_after(plans.serial, channel::time_of(context.date));
  const bool for_later =
      plan->file.plan.activation && config::activation_of(plan->file) > context.date;
  if (for_later && !plans.current) {
    throw std::invalid_argument{
        "the network has no plan for it to follow; apply the one that the sites run first"};
  }
  if (for_later) {
    check_preconditions(plans, context.preconditions, errors);
    config::check_follows(plans.current->file, plan->file);
    change.plans = {serial, plans.current, plan};
    check_notice(*change.plans, context, errors);
    change.words += " for " + to_string(config::activation_of(plan->file));
    change.words += ", after " + name_of(plans.current);
    if (plans.next) change.words += ", in place of " + name_of(plans.next);
    return change;
  }
  check_preconditions(plans, {.tap_lost = context.preconditions.tap_lost}, errors);
  if (plans.current) {
    errors.raise("a change needs an activation time that is yet to come",
                 "every site is silent for some seconds");
  } else {
    errors.warn(
        "each site that runs another plan is silent for some seconds, and then runs this one");
  }
  change.plans = {serial, plan};
  return change;
}

PlanChange check_cancelling(const NetworkState& network, bool force, Utc date,
                            const Preconditions& preconditions) {
  const PlanSet plans = network.plans().as_of(date);
  if (!plans.next) throw std::invalid_argument{"no plan is scheduled"};
  PlanChange change{PlanSet{serial_after(plans.serial, channel::time_of(date)), plans.current},
                    name_of(plans.next)};
  const ForceableErrors errors{force, change.warnings};
  check_dropping_next(plans, date, preconditions, errors);
  check_preconditions(plans, preconditions, errors);
  return change;
}

}  // namespace sfn::head
