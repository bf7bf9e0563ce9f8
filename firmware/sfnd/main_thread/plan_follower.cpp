#include "firmware/sfnd/main_thread/plan_follower.h"

#include <fmt/core.h>

#include "firmware/config/plan_change.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"

namespace sfn::site {
namespace {

using channel::PlanId;
using config::id_of;
using config::to_string;

// The neighbours change plan whatever this site's disk does.
constexpr auto kRetry = daemon::IfUnwritable::kRetry;
// New settings may have cured it.
constexpr Ticks kRetryRefusedAfter = 5s;

const config::PlanFile* held(const std::optional<config::PlanFile>& file) {
  return file ? &*file : nullptr;
}

/// The site and the head-end each drop the old plan a moment after a change, and not at once. This
/// drops it from the network's plans if only the site has.
void catch_up(channel::Plans& network, PlanId at_site) {
  if (network.next != PlanId::kNone && network.next == at_site)
    network = {network.network, network.serial, network.next};
}

}  // namespace

channel::Plans PlanFollower::stored(channel::Time serial) const {
  return config::list_plans({}, serial, held(configuration_.plan()),
                            held(configuration_.pending()));
}

Utc PlanFollower::wrong_from(const channel::Plans& wanted, const Readings& readings, Utc now) {
  Utc from = channel::kEndOfTime;
  if (wanted.current != PlanId::kNone && readings.plan != nullptr) {
    channel::Plans network = wanted;
    // A site that has come to the next plan from a wrong one is right only once that has settled.
    if (!wrong_ || now >= config::settled_at(*readings.plan))
      catch_up(network, config::id_of(readings.plan));
    from = agrees_until(config::schedule_of(readings.plan, readings.next),
                        {network.current, network.next, network.differs_from})
               .value_or(Utc{});
  }
  wrong_ = from <= now;
  return from;
}

std::string PlanFollower::follow(const channel::Plans& wanted, Utc now, bool local_mode) {
  channel::Plans own = stored();
  channel::Plans network = wanted;
  // ConfigChanges promotes the pending plan in a moment.
  const bool promotes = own.next != PlanId::kNone && own.next == network.current;
  if (now >= network.differs_from) catch_up(network, own.current);
  if (wanted.current == PlanId::kNone || promotes ||
      (own.current == network.current && own.next == network.next)) {
    refusal_.clear();
    return "";
  }
  if (local_mode) return refusal_ = "the site is in local mode";
  if (refused_.first == wanted.serial &&
      std::chrono::abs(now - refused_.second) < kRetryRefusedAfter && is_stuck())
    return refusal_;
  try {
    refusal_.clear();
    const PlanId awaited = take_steps(network);
    return awaited == PlanId::kNone
               ? ""
               : fmt::format("plan {} has yet to come round", to_string(awaited));
  } catch (const std::exception& error) {
    refused_ = {wanted.serial, now};
    return refusal_ = ts::printable(error.what());
  }
}

PlanId PlanFollower::take_steps(const channel::Plans& wanted) {
  const channel::Plans own = stored();
  if (own.next != PlanId::kNone && (own.next != wanted.next || own.current != wanted.current)) {
    configuration_.schedule({}, kRetry);
    note_change("cancelled plan " + to_string(own.next));
  }
  if (own.current != wanted.current) {
    auto current = fetch(wanted.current);
    if (!current) return wanted.current;
    configuration_.adopt(std::move(*current), kRetry);
    note_change("applied plan " + to_string(wanted.current));
  }
  if (wanted.next == PlanId::kNone) return {};
  const auto next = fetch(wanted.next);
  if (!next) return wanted.next;
  configuration_.check_follows(*next);
  configuration_.schedule(next, kRetry);
  note_change(fmt::format("scheduled plan {} for {}", to_string(wanted.next),
                          sfn::to_string(config::activation_of(*next))));
  return {};
}

std::optional<config::PlanFile> PlanFollower::fetch(PlanId plan) const {
  const std::string* text = collector_.text_of(plan);
  if (text == nullptr) return {};
  const std::string name = "plan " + to_string(plan);
  auto file = configuration_.parse_plan(name, *text);
  if (id_of(&file) != plan) throw std::invalid_argument{name + " has another fingerprint here"};
  return file;
}

void PlanFollower::note_change(const std::string& words) {
  due_.plan = true;
  due_.urgent |= wrong_;
  journal_.log_change(words, "the control channel");
}

}  // namespace sfn::site
