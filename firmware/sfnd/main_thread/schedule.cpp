// How the daemon keeps a plan that waits for its activation time.
#include <fmt/core.h>

#include "firmware/config/explain.h"
#include "firmware/core/engine/change.h"
#include "firmware/core/time/calendar.h"
#include "firmware/sfnd/main_thread/daemon.h"

namespace sfn::site {
namespace {

// A new chain must be proven, and take over, before the output starts to differ.
constexpr Ticks kTimeToProve = 10s;

Utc activation_of(const config::PlanFile& file) {
  return file.plan.epoch.utc(file.plan.activation.value().time);
}

}  // namespace

/// In stream time if that is running, since a recording or a leap second sets it apart from UTC.
Ticks Daemon::time_to(const config::PlanFile& plan) const {
  const auto& snapshot = readings_.snapshot;
  const bool running = snapshot.sending && configuration_.plan();
  return activation_of(plan) - (running
                                    ? configuration_.plan()->plan.epoch.utc(snapshot.counters.now)
                                    : platform::utc_now());
}

bool Daemon::schedule(const config::PlanFile& next, const proto::Request::Apply& file,
                      const std::string& source, proto::Response& response) {
  const auto& pending = configuration_.pending();
  const std::string name = "plan " + config::to_string(next.fingerprint);
  if (pending && pending->fingerprint == next.fingerprint) {
    response.set_message(name + ": valid, and scheduled already");
    return true;
  }
  if (pending && !file.dry_run()) {
    throw std::invalid_argument{fmt::format("plan {} is scheduled; cancel it first",
                                            config::to_string(pending->fingerprint))};
  }
  if (!next.plan.activation || !configuration_.plan()) return false;

  const Ticks left = time_to(next);
  const bool late = left < next.plan.activation->lead + kTimeToProve;
  const std::string when = to_string(activation_of(next));
  if (left > 0s) configuration_.check_follows(next);
  if (file.dry_run()) {
    response.set_message(fmt::format("{}: valid, for {}{}", name, when,
                                     late ? ", which is too soon to announce" : ""));
    return true;
  }
  if (late && !file.force()) {
    throw std::invalid_argument{fmt::format(
        "{} comes too late: it had to be here {} s before {}. If the other sites have it, force "
        "it; this site then mutes until it is proven",
        name, (next.plan.activation->lead + kTimeToProve) / 1s, when)};
  }
  plan_urgent_ = late;
  if (left <= 0s) return false;
  configuration_.schedule(next);
  plan_waiting_ = true;
  response.set_message(fmt::format("scheduled {} for {}", name, when));
  log(proto::INFO, "change", response.message() + (late ? ", by force" : ""), source);
  write_log(true);
  return true;
}

void Daemon::cancel(bool force, const std::string& source, proto::Response& response) {
  const auto& pending = configuration_.pending();
  if (!pending) throw std::invalid_argument{"no plan is scheduled"};
  const bool late = time_to(*pending) < pending->plan.activation.value().lead + kTimeToProve;
  if (late && !force) {
    throw std::invalid_argument{
        "the change is being announced, or is about to be, so this site would differ from those "
        "that keep it; force it if they all cancel"};
  }
  response.set_message("cancelled plan " + config::to_string(pending->fingerprint));
  configuration_.schedule({});
  plan_waiting_ = true;
  plan_urgent_ = late;
  log(proto::INFO, "change", response.message(), source);
  write_log(true);
}

/// The engine makes the change by itself. This only brings the stored plans up to date.
void Daemon::promote_if_due() {
  const auto& pending = configuration_.pending();
  if (!pending || !storage_fault_.empty()) return;
  const Ticks settling = engine::settled(pending->plan) - pending->plan.activation.value().time;
  const auto& settings = configuration_.settings();
  const bool has_time =
      readings_.snapshot.sending || (settings && settings->clock.source != ClockSource::kFeed &&
                                     readings_.clock.reading.state != ClockState::kLost);
  if (!has_time || time_to(*pending) > -settling) return;
  const std::string name = config::to_string(pending->fingerprint);
  try {
    configuration_.promote();
    log(proto::INFO, "change", fmt::format("plan {} is in force", name), "its activation time");
    plan_waiting_ = true;
  } catch (const std::exception& error) {
    storage_fault_ = error.what();
  }
}

void Daemon::describe_pending(proto::Status& status) const {
  const auto& pending = configuration_.pending();
  if (!pending) return;
  auto& shown = *status.mutable_pending();
  shown.set_plan_fingerprint(config::to_string(pending->fingerprint));
  *shown.mutable_activation() = daemon::to_timestamp(activation_of(*pending));
  shown.set_seconds_left(
      static_cast<std::uint32_t>(std::clamp<std::int64_t>(time_to(*pending) / 1s, 0, UINT32_MAX)));
}

}  // namespace sfn::site
