#include "firmware/sfnd/main_thread/config_changes.h"

#include <fmt/format.h>

#include "firmware/config/explain.h"
#include "firmware/config/plan_change.h"
#include "firmware/core/time/calendar.h"
#include "firmware/daemon/api.h"
#include "firmware/daemon/diff.h"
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
  const auto [fatal, missing, unchecked, minor] =
      daemon::check_against_feeds(next.plan, match_inputs(next.plan, *settings),
                                  {readings_->contents, readings_->now, time, running});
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

proto::Response ConfigChanges::apply(Configuration::Candidate candidate,
                                     const proto::Request::Apply& file, const std::string& verb,
                                     const std::string& source) {
  std::vector<std::string> warnings;
  if (candidate.plan && candidate.differs) warnings = check_plan(*candidate.plan, file.force());
  if (candidate.settings) warnings = candidate.settings->warnings;
  proto::Response response = take(std::move(candidate), file, verb, source);
  for (const auto& warning : warnings) {
    response.add_warnings(warning);
    if (!file.dry_run()) journal_.log_change(warning, source, proto::WARNING);
  }
  return response;
}

proto::Response ConfigChanges::take(Configuration::Candidate candidate,
                                    const proto::Request::Apply& file, const std::string& verb,
                                    const std::string& source) {
  const proto::FileKind kind = file.kind();
  const auto& plan = configuration_.plan();
  const auto& settings = configuration_.settings();
  std::string current;
  if (kind == proto::PLAN && plan) current = plan->text;
  if (kind == proto::SETTINGS && settings) current = settings->text;
  proto::Response response;
  response.set_text(daemon::unified_diff(current, candidate.text));
  const std::string what =
      candidate.plan ? "plan " + config::to_string(candidate.plan->fingerprint) : "settings";
  if (candidate.plan && candidate.differs) {
    if (const auto words = schedule(*candidate.plan, file, source)) {
      response.set_message(*words);
      return response;
    }
  }
  if (file.dry_run() || candidate.text == current) {
    response.set_message(
        fmt::format("{}: valid, {}", what,
                    candidate.differs ? "and not yet applied" : "and what the site runs"));
    return response;
  }
  if (kind == proto::SETTINGS && !configuration_.lasts()) {
    throw std::invalid_argument{"sfnd runs without --state, so it cannot keep new settings"};
  }

  const bool differs = candidate.differs;
  const bool restarts = candidate.rewires || readings_ == nullptr;
  try {
    configuration_.adopt(std::move(candidate));
  } catch (const std::exception& error) {
    throw std::runtime_error{fmt::format("nothing has changed: {}", error.what())};
  }
  journal_.log_change(fmt::format("{} {} from {}", verb, what, daemon::name_of(file)), source);
  response.set_message(fmt::format("{} {}", verb, what));
  if (differs && kind == proto::PLAN) due_.plan = true;
  due_.settings |= differs && kind == proto::SETTINGS && !restarts;
  if (differs && kind == proto::SETTINGS && restarts) {
    due_.restart = true;
    response.mutable_message()->append("; sfnd restarts, and is off air for a few seconds");
  }
  return response;
}

}  // namespace sfn::site
