#include "firmware/sfnd/main_thread/supervisor.h"

#include <fmt/core.h>

#include "firmware/config/explain.h"
#include "firmware/config/plan_change.h"

namespace sfn::site {
namespace {

constexpr std::size_t kFramesInStatus = 64;
constexpr Ticks kHandoverStuckWithin = 7500ms;  // Of its deadline.

std::string frame_entry(const FrameRecord& record, const Epoch& epoch) {
  std::string line = config::frame_line(record.report, epoch);
  if (record.fate != Fate::kSent) line += record.fate == Fate::kLate ? " late" : " held";
  return line;
}

}  // namespace

Supervisor::Supervisor(Settings settings, bool muted, const std::filesystem::path& state,
                       daemon::Box& box, daemon::Journal& journal, std::ofstream& frames)
    : settings_(std::move(settings)),
      machine_(box),
      journal_(journal),
      frames_(frames),
      clock_store_(state, box, journal),
      transmitter_(settings_, muted, clock_store_.recall(settings_.clock), box),
      monitor_(settings_, transmitter_.exchange().monitor, box),
      started_(box.uptime()) {}

bool Supervisor::start_plan(config::PlanFile plan, std::optional<config::PlanFile> next,
                            bool urgent, const biss::KeyRing& keys) {
  if (next) config::align(plan, *next);
  keys.equip(plan.plan);
  if (next) keys.equip(next->plan);
  // It will never be proven, and the neighbours have dropped the one before.
  urgent |= plan.plan.lacking_key().has_value();
  const Generation generation = following(plans_.empty() ? Generation{} : plans_.rbegin()->first);
  auto& exchange = transmitter_.exchange();
  if (!exchange.new_chains.push(std::make_unique<Chain>(
          generation, plan.plan, match_inputs(plan.plan, settings_), settings_.timing,
          exchange.reports, next ? std::optional{next->plan} : std::nullopt, urgent))) {
    return false;
  }
  for (const auto& warning : plan.warnings) journal_.log(proto::WARNING, "system", warning);

  if (next) {
    plans_.emplace(following(generation), std::move(*next));
    scheduled_.insert(following(generation));
  }
  plans_.emplace(generation, std::move(plan));
  return true;
}

const config::PlanFile* Supervisor::plan_of(Generation generation) const {
  const auto found = plans_.find(generation);
  return found == plans_.end() ? nullptr : &found->second;
}

void Supervisor::collect_reports(Uptime now) {
  auto& exchange = transmitter_.exchange();
  while (const auto snapshot = exchange.snapshots.pop()) readings_.snapshot = *snapshot;
  while (const auto survey = exchange.surveys.pop())
    readings_.contents.at(survey->first) = survey->second;
  while (const auto notice = exchange.reports.notices.pop()) {
    const auto* plan = plan_of(notice->generation);
    if (plan == nullptr) continue;
    const engine::Event& event = notice->event;
    if (notice->generation == readings_.snapshot.generation) meter_.take(event, plan->plan);
    faults_.take(event, *plan, now);
    air_.take(event);
    interruptions_.take(event, now);
    if (std::holds_alternative<engine::Retracted>(event)) damage_.note(now);
    if (repeats_.passes(event, now))
      journal_.log(proto::INFO, "stream", config::explain(event, *plan));
  }
  while (const auto outcome = exchange.reports.outcomes.pop()) {
    const auto* plan = plan_of(outcome->generation);
    if (plan == nullptr) continue;
    const FrameRecord& record = outcome->record;
    meter_.take(record, now);
    faults_.take(record, now);
    air_.take(record, now);
    if (record.report.unproven > 0) damage_.note(now);
    if (record.fate != Fate::kAbandoned) keep_frame(record, plan->plan.epoch);
  }
  exchange.reports.remarks.move_to(journal_);
  while (const auto old = exchange.old_chains.pop()) {
    if ((*old)->generation() > readings_.snapshot.generation) plans_.erase((*old)->generation());
  }
  plans_.erase(plans_.begin(), plans_.lower_bound(readings_.snapshot.generation));
  std::erase_if(scheduled_, [this](Generation one) { return !plans_.contains(one); });
}

void Supervisor::keep_frame(const FrameRecord& record, const Epoch& epoch) {
  const auto& report = record.report;
  std::optional<Utc> emission;
  if (record.emission && settings_.clock.source != ClockSource::kFeed) {
    const auto [now, time] = machine_.clocks();
    emission = time + (*record.emission - now);
  }
  history_.add({epoch.utc(report.head.start), emission, report.fingerprint, report.unproven,
                record.fate == Fate::kSent});
  if (const auto stretch =
          stretcher_.take(epoch.utc(report.head.start), report.head.duration.floor(),
                          static_cast<std::uint64_t>(report.fingerprint), report.is_whole()))
    readings_.stretches.push_back(*stretch);
  if (frames_.is_open()) frames_ << frame_entry(record, epoch) << '\n' << std::flush;
}

void Supervisor::take_sample() {
  const Snapshot& snapshot = readings_.snapshot;
  const bool new_plan = snapshot.generation != sampled_.generation;
  if (!new_plan && snapshot.taken - sampled_.taken < 1s) return;
  if (new_plan) {
    // A feed's counters run on through a scheduled change, and start afresh with any other.
    sampled_.counters = {.feeds = snapshot.counters.feeds};
  }
  const Sample sample{sampled_, snapshot, readings_.plan};
  meter_.take(sample);
  faults_.take(sample, readings_.now);
  sampled_ = snapshot;
}

std::optional<proto::Status::Handover> Supervisor::handover() const {
  const auto& handover = readings_.snapshot.handover;
  if (!handover || readings_.plan == nullptr) return {};
  const auto* next = plan_of(handover->generation);
  // Scheduling a plan, or cancelling it, starts a new chain for the same one.
  if (next == nullptr || next->fingerprint == readings_.plan->fingerprint) return {};
  proto::Status::Handover shown;
  shown.set_plan_fingerprint(config::to_string(next->fingerprint));
  shown.set_waiting_for(handover->waiting.what == engine::Waiting::For::kNothing
                            ? "the next frame"
                            : config::explain(handover->waiting, next->plan));
  const Ticks left = handover->deadline - readings_.now;
  shown.set_seconds_left(static_cast<std::uint32_t>(std::max(left, Ticks{}) / 1s));
  return shown;
}

daemon::Conditions Supervisor::review(Uptime now) {
  daemon::require_alive(transmitter_.thread());
  readings_.stretches.clear();
  collect_reports(now);
  readings_.now = now;
  readings_.plan = plan_of(readings_.snapshot.generation);
  readings_.has_plan = !plans_.empty();
  const Generation after = following(readings_.snapshot.generation);
  readings_.next = scheduled_.contains(after) ? plan_of(after) : nullptr;
  readings_.clock = transmitter_.clock();
  readings_.board = transmitter_.board();
  if (readings_.snapshot.taken == platform::kBeforeBoot) return {};

  keep_clock(false);
  take_sample();
  meter_.take(readings_);
  verdict_ = air_.judge(readings_, meter_.figures().clock().detail());
  journal_.log_state(verdict_.state, verdict_.reason);
  auto conditions = faults_.find(readings_);
  if (!verdict_.on_air() && !is_asked_for(readings_.snapshot.hold)) {
    conditions.push_back({daemon::AlarmKind::kOffAir, "", "off air: " + verdict_.reason});
  }
  if (const auto words = interruptions_.judge(readings_, verdict_)) {
    conditions.push_back({daemon::AlarmKind::kInterrupted, "", *words});
  }
  if (const auto next = handover(); next && next->seconds_left() * 1s < kHandoverStuckWithin) {
    conditions.push_back({daemon::AlarmKind::kHandoverStuck, "",
                          fmt::format("plan {} is about to take over, and still waits for {}",
                                      next->plan_fingerprint(), next->waiting_for())});
  }
  damage_.advance(now, settings_.most_damaged_seconds);
  transmitter_.exchange().too_damaged = damage_.too_much();
  if (damage_.recurs()) {
    conditions.push_back(
        {daemon::AlarmKind::kDamageRecurs, "",
         fmt::format("slots were unproven in {} of the last 60 seconds", damage_.seconds())});
  }
  daemon::find_thread_faults(transmitter_.thread(), conditions);
  return conditions;
}

void Supervisor::keep_clock(bool at_once) {
  const Snapshot& snapshot = readings_.snapshot;
  // Seconds that no longer put the feed on time are let go, so that a restart cures them.
  const Ticks held =
      LinkTimer::is_on_time(snapshot.link_delay.value_or(0s)) ? snapshot.held_seconds : 0s;
  clock_store_.keep({readings_.clock.reading, held}, settings_.clock, readings_.now, at_once);
}

proto::Status Supervisor::status() const {
  proto::Status status = meter_.figures();
  history_.list(status, kFramesInStatus);
  monitor_.describe(status);
  status.set_state(verdict_.state);
  status.set_reason(verdict_.reason);
  status.set_damaged_seconds(static_cast<std::uint32_t>(damage_.seconds()));
  if (const auto next = handover()) *status.mutable_handover() = *next;
  status.set_stalled(readings_.stalled() && readings_.now - started_ > 2s);
  return status;
}

}  // namespace sfn::site
