#include "firmware/sfnd/main_thread/config_changes.h"

#include <fmt/format.h>

#include "firmware/config/diff.h"
#include "firmware/config/explain.h"
#include "firmware/config/plan_change.h"
#include "firmware/core/time/calendar.h"
#include "firmware/daemon/api.h"
#include "firmware/daemon/pending_plan.h"
#include "firmware/daemon/plan_check.h"

namespace sfn::site {

using config::time_to_prove;

/// In stream time if that is running, since a recording or a leap second sets it apart from UTC.
Ticks ConfigChanges::time_to(const config::PlanFile& plan) const {
  const auto& current = configuration_.plan();
  return activation_of(plan) - (sending() && current
                                    ? current->plan.epoch.utc(readings_->snapshot.counters.now)
                                    : machine_.utc());
}

std::optional<std::string> ConfigChanges::schedule(const config::PlanFile& next,
                                                   const proto::Request::Apply& file,
                                                   const std::string& source) {
  const auto& pending = configuration_.pending();
  const std::string name = "plan " + config::to_string(next.fingerprint);
  if (pending && pending->fingerprint == next.fingerprint) {
    return name + ": valid, and scheduled already";
  }
  if (pending && !file.dry_run()) {
    throw std::invalid_argument{fmt::format("plan {} is scheduled; cancel it first",
                                            config::to_string(pending->fingerprint))};
  }
  if (!next.plan.activation || !configuration_.plan()) return {};

  const Ticks left = time_to(next);
  const bool late = left < next.plan.activation->lead + time_to_prove(next.plan);
  const std::string when = to_string(activation_of(next));
  if (left > 0s) configuration_.check_follows(next);
  if (file.dry_run()) {
    return fmt::format("{}: valid, for {}{}", name, when,
                       late ? ", which is too soon to announce" : "");
  }
  if (late && !file.force()) {
    throw std::invalid_argument{fmt::format(
        "{} comes too late: it had to be here {} s before {}. If the other sites have it, force "
        "it; this site then mutes until it is proven",
        name, (next.plan.activation->lead + time_to_prove(next.plan)) / 1s, when)};
  }
  due_.urgent = late;
  if (left <= 0s) return {};
  configuration_.schedule(next);
  due_.plan = true;
  std::string words = fmt::format("scheduled {} for {}", name, when);
  journal_.log_change(words + (late ? ", by force" : ""), source);
  return words;
}

std::string ConfigChanges::cancel(bool force, const std::string& source) {
  const auto& pending = configuration_.pending();
  if (!pending) throw std::invalid_argument{"no plan is scheduled"};
  const bool late =
      time_to(*pending) < pending->plan.activation.value().lead + time_to_prove(pending->plan);
  if (late && !force) {
    throw std::invalid_argument{
        "the change is being announced, or is about to be, so this site would differ from those "
        "that keep it; force it if they all cancel"};
  }
  std::string words = "cancelled plan " + config::to_string(pending->fingerprint);
  configuration_.schedule({});
  due_.plan = true;
  due_.urgent = late;
  journal_.log_change(words, source);
  return words;
}

redundancy::TimeEvidence ConfigChanges::time_evidence() const {
  const auto& settings = configuration_.settings();
  if (readings_ == nullptr || !settings) return {};
  redundancy::TimeEvidence time{.feed = readings_->snapshot.feed_time};
  const daemon::ClockReading& clock = readings_->clock.reading;
  if (settings->clock.source == ClockSource::kFeed) {
    if (sending()) time.clock = time.feed;
  } else if (clock.state != daemon::ClockState::kLost) {
    time.clock = Utc{readings_->now.time_since_epoch() + clock.stream_offset()};
  }
  return time;
}

void ConfigChanges::retire(const redundancy::TimeEvidence& time) {
  const redundancy::PlanSchedule schedule = configuration_.plans();
  if (!may_retire(schedule, time)) return;
  configuration_.promote();
  journal_.log_change(fmt::format("plan {} is in force", config::to_string(schedule.next)),
                      "its activation time");
  due_.plan = true;
}

void ConfigChanges::retire_for_operator() {
  const auto [clock, feed] = time_evidence();
  if (!feed || readings_->snapshot.waiting.what == engine::Waiting::For::kPackets)
    retire({clock, clock});
}

void ConfigChanges::describe_pending(proto::Status& status) const {
  const auto& pending = configuration_.pending();
  if (!pending) return;
  *status.mutable_pending() =
      daemon::describe_pending(configuration_.plans(), activation_of(*pending) - time_to(*pending));
}

std::vector<std::string> ConfigChanges::check_plan(const config::PlanFile& next, bool force) const {
  const auto& settings = configuration_.settings();
  if (readings_ == nullptr || !settings) return {};
  const auto& current = configuration_.plan();
  std::optional<Utc> time;
  if (settings->clock.source != ClockSource::kFeed) {
    if (readings_->clock.reading.state != daemon::ClockState::kLost) time = machine_.utc();
  } else if (sending() && current) {
    time = current->plan.epoch.utc(readings_->snapshot.counters.now);
  }
  const auto* running = readings_->plan != nullptr ? &readings_->plan->plan : nullptr;
  const auto [fatal, missing, unchecked, minor] = daemon::check_against_feeds(
      next.plan, match_inputs(next.plan, *settings, configuration_.multiplex().timing),
      {*readings_->contents, readings_->now, time, running});
  // The head-end may well change the feed by then.
  const bool for_later = current && next.plan.activation && time_to(next) > 0s;
  if (!fatal.empty() && !for_later && !force) {
    throw std::invalid_argument{fmt::format(
        "{}, so this plan would keep the site off air. Correct it, or force it if the feed is "
        "about to change",
        fmt::join(fatal, ", and "))};
  }
  std::vector<std::string> warnings;
  for (const auto& some : {fatal, missing, unchecked, minor})
    warnings.insert(warnings.end(), some.begin(), some.end());
  if (sending() && !next.plan.activation) {
    warnings.emplace_back(
        "without an activation time, this site differs from its neighbours, and jams them, until "
        "they have the same plan");
  }
  return warnings;
}

proto::Response ConfigChanges::apply_plan(config::PlanFile next, const proto::Request::Apply& file,
                                          const std::string& verb, const std::string& source) {
  std::vector<std::string> warnings;
  if (configuration_.differs(next)) warnings = check_plan(next, file.force());
  const auto& current = configuration_.plan();
  proto::Response response;
  response.set_text(config::unified_diff(current ? current->text : "", next.text));
  response.set_message(take(std::move(next), file, verb, source));
  for (const auto& warning : warnings) {
    response.add_warnings(warning);
    if (!file.dry_run()) journal_.log_change(warning, source, proto::WARNING);
  }
  return response;
}

std::string ConfigChanges::take(config::PlanFile next, const proto::Request::Apply& file,
                                const std::string& verb, const std::string& source) {
  const bool differs = configuration_.differs(next);
  if (const auto words = differs ? schedule(next, file, source) : std::nullopt) return *words;
  const std::string what = "plan " + config::to_string(next.fingerprint);
  const auto& current = configuration_.plan();
  if (file.dry_run() || (current && next.text == current->text))
    return fmt::format("{}: valid, {}", what,
                       differs ? "and not yet applied" : "and what the site runs");
  try {
    configuration_.adopt(std::move(next));
  } catch (const std::exception& error) {
    throw std::runtime_error{fmt::format("nothing has changed: {}", error.what())};
  }
  journal_.log_change(fmt::format("{} {} from {}", verb, what, daemon::name_of(file)), source);
  due_.plan |= differs;
  return fmt::format("{} {}", verb, what);
}

}  // namespace sfn::site
