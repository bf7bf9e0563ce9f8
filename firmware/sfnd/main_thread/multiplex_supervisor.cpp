#include "firmware/sfnd/main_thread/multiplex_supervisor.h"

#include <fmt/core.h>

#include "firmware/config/explain.h"
#include "firmware/config/plan_change.h"
#include "firmware/core/ts/text.h"

namespace sfn::site {
namespace {

constexpr std::size_t kFramesInStatus = 64;
constexpr Ticks kRetriesEngineAfter = 2s;
constexpr Ticks kHandoverStuckWithin = 7500ms;  // Of its deadline.

std::optional<monitor::Monitor::Relayed> relayed_by(const config::PlanFile* file) {
  const engine::RelayPlan* relay = file != nullptr ? file->plan.relay() : nullptr;
  if (relay == nullptr) return {};
  return monitor::Monitor::Relayed{relay->t2mi_pid, !relay->replaced.empty()};
}

/// Adds those that go on air. They come before the plan's own.
void add_relayed_services(std::vector<proto::Status::Service> services, proto::Status& status) {
  std::erase_if(services, [&](const proto::Status::Service& service) {
    return std::ranges::any_of(status.relay().plps(), [&](const proto::Status::Plp& plp) {
      return plp.id() == service.plp() && (plp.content() == proto::Status::Plp::REGIONAL ||
                                           plp.content() == proto::Status::Plp::NOT_BUILT);
    });
  });
  for (proto::Status::Service& service : services) service.set_feed(status.relay().feed());
  // Clients tell services apart by their ids, and the national PLP may have the regional ids.
  for (const proto::Status::Service& own : status.services()) {
    if (std::ranges::count(services, own.id(), &proto::Status::Service::id) == 0)
      services.push_back(own);
  }
  status.mutable_services()->Assign(services.begin(), services.end());
}

std::string frame_entry(const FrameRecord& record, const Epoch& epoch) {
  std::string line = config::frame_line(record.report, epoch);
  if (record.result != FrameResult::kSent)
    line += record.result == FrameResult::kLate ? " late" : " held";
  return line;
}

}  // namespace

MultiplexSupervisor::MultiplexSupervisor(MultiplexSettings multiplex, bool muted,
                                         PacketThreadSupervisor& site, daemon::Box& box,
                                         daemon::Journal& journal, std::ofstream& frames)
    : site_(site),
      settings_(site.settings()),
      multiplex_(std::move(multiplex)),
      machine_(box),
      journal_(journal),
      frames_(frames),
      running_(site.packet_thread().add(settings_, multiplex_, exchange_,
                                        site.held_seconds(multiplex_.name))),
      monitor_({}, exchange_.monitor, box) {
  exchange_.muted = muted;
  exchange_.monitor.open = settings_.monitor;
  readings_.contents = &site.contents();
}

void MultiplexSupervisor::change(const MultiplexSettings& multiplex) {
  multiplex_ = multiplex;
  site_.packet_thread().change(*running_, settings_, multiplex_);
  exchange_.monitor.open = settings_.monitor;
}

bool MultiplexSupervisor::start_plan(const config::PlanFile& plan,
                                     const std::optional<config::PlanFile>& next, bool urgent,
                                     const biss::KeyRing& keys) {
  if (!exchange_.new_instances.has_room(2)) return false;
  const auto wanted = config::schedule_of(&plan, next ? &*next : nullptr);
  const bool retries = std::exchange(retry_at_, std::nullopt).has_value();
  // The old instance is off air already if the last attempt could not even be made.
  urgent |= exchange_.unstarted_from.load() == Utc{};
  // The fault may lie in the next plan alone, which must not cost the air before it is due.
  if (retries && next && (readings_.snapshot.engine_failed || plans_.empty()))
    start_instance(plan, {}, wanted, std::exchange(urgent, false), keys);
  start_instance(plan, next, wanted, urgent, keys);
  for (const auto& warning : plan.warnings) {
    if (!retries) journal_.log(proto::WARNING, "system", warning);
  }
  return true;
}

void MultiplexSupervisor::start_instance(config::PlanFile plan,
                                         std::optional<config::PlanFile> next,
                                         const redundancy::PlanSchedule& wanted, bool urgent,
                                         const biss::KeyRing& keys) {
  const Generation generation = std::exchange(unused_, following(following(unused_)));
  try {
    if (next) config::align(plan, *next);
    keys.equip(plan.plan);
    if (next) keys.equip(next->plan);
    // A plan that lacks its key will never be proven, and the neighbours have dropped the one
    // before.
    const EngineInstance::Task task{generation,
                                    plan.plan,
                                    next ? std::optional{next->plan} : std::nullopt,
                                    config::schedule_of(&plan, next ? &*next : nullptr),
                                    wanted,
                                    urgent || plan.plan.lacking_key()};
    exchange_.new_instances.push(std::make_unique<EngineInstance>(
        task, match_inputs(plan.plan, settings_, multiplex_.timing), multiplex_.timing,
        exchange_.reports));
  } catch (const std::exception& error) {
    // The packet thread has not been told that its plans are no longer the site's.
    const auto until = agrees_until(config::schedule_of(readings_.plan, readings_.next), wanted);
    exchange_.unstarted_from = urgent ? Utc{} : until.value_or(Utc{});
    return note_failure(error.what(), machine_.uptime());
  }
  exchange_.unstarted_from = channel::kEndOfTime;
  if (next) plans_.emplace(following(generation), std::move(*next));
  plans_.emplace(generation, std::move(plan));
}

void MultiplexSupervisor::note_failure(std::string_view what, Uptime now) {
  failure_ = {now,
              "the engine has failed, and is started again: " + ts::printable(std::string{what})};
  retry_at_ = now + kRetriesEngineAfter;
}

const config::PlanFile* MultiplexSupervisor::plan_of(Generation generation) const {
  const auto found = plans_.find(generation);
  return found == plans_.end() ? nullptr : &found->second;
}

void MultiplexSupervisor::collect_reports(Uptime now) {
  while (const auto snapshot = exchange_.snapshots.pop()) readings_.snapshot = *snapshot;
  // Seconds that no longer put the feed on time are let go, so that a restart cures them.
  if (const auto delay = readings_.snapshot.link_delay) {
    site_.held_seconds(multiplex_.name) =
        LinkTimer::is_on_time(*delay) ? readings_.snapshot.held_seconds : 0s;
  }
  while (const auto notice = exchange_.reports.notices.pop()) {
    const auto* plan = plan_of(notice->generation);
    if (plan == nullptr) continue;
    const engine::Event& event = notice->event;
    if (notice->generation == readings_.snapshot.generation) meter_.take(event, plan->plan);
    faults_.take(event, *plan, now);
    air_.take(event);
    interruptions_.take(event, now);
    if (std::holds_alternative<engine::Retracted>(event)) damage_.note(now);
    const Generation shown = readings_.snapshot.generation;
    const bool is_on_trial =
        verdict_.on_air() && notice->generation != shown && notice->generation != following(shown);
    notes_.take(event, *plan, is_on_trial, now);
  }
  while (const auto outcome = exchange_.reports.outcomes.pop()) {
    const auto* plan = plan_of(outcome->generation);
    if (plan == nullptr) continue;
    const FrameRecord& record = outcome->record;
    meter_.take(record, now);
    faults_.take(record, now);
    air_.take(record, now);
    if (record.report.unproven > 0) damage_.note(now);
    if (record.result != FrameResult::kAbandoned) keep_frame(record, plan->plan.epoch);
  }
  exchange_.reports.driver_messages.move_to(journal_);
  while (const auto failure = exchange_.reports.failures.pop())
    note_failure(failure->what.data(), now);
  while (const auto old = exchange_.old_instances.pop()) ended_.insert((*old)->first_generation());
  // The latest snapshot may still be of an instance that has ended.
  std::erase_if(ended_, [this](Generation first) {
    const Generation shown = readings_.snapshot.generation;
    if (shown == first || shown == following(first)) return false;
    plans_.erase(first);
    plans_.erase(following(first));
    return true;
  });
}

void MultiplexSupervisor::keep_frame(const FrameRecord& record, const Epoch& epoch) {
  const auto& report = record.report;
  std::optional<Utc> emission;
  if (record.emission && settings_.clock.source != ClockSource::kFeed) {
    const auto [now, time] = machine_.clocks();
    emission = time + (*record.emission - now);
  }
  history_.add({epoch.utc(report.head.start), emission, report.fingerprint, report.unproven,
                record.result == FrameResult::kSent});
  if (const auto group =
          grouper_.take(epoch.utc(report.head.start), report.head.duration.floor(),
                        static_cast<std::uint64_t>(report.fingerprint), report.is_whole()))
    readings_.groups.push_back(*group);
  if (frames_.is_open()) frames_ << frame_entry(record, epoch) << '\n' << std::flush;
}

void MultiplexSupervisor::take_sample() {
  const Snapshot& snapshot = readings_.snapshot;
  const bool new_plan = snapshot.generation != sampled_.generation;
  if (!new_plan && snapshot.taken - sampled_.taken < 1s) return;
  if (new_plan) {
    // A feed's counters run on through a scheduled change, and start afresh with any other.
    sampled_.counters = {.feeds = snapshot.counters.feeds};
  }
  const Sample sample{sampled_, snapshot, readings_.plan, settings_.inputs};
  meter_.take(sample);
  faults_.take(sample, readings_.now);
  sampled_ = snapshot;
}

std::optional<proto::Status::Handover> MultiplexSupervisor::handover() const {
  const auto& handover = readings_.snapshot.handover;
  if (!handover || readings_.plan == nullptr) return {};
  const auto* next = plan_of(handover->generation);
  // Scheduling a plan, or cancelling it, starts a new instance for the same one.
  const bool same = next != nullptr && next->fingerprint == readings_.plan->fingerprint;
  if (next == nullptr || !handover->deadline || (same && !handover->overdue)) return {};
  proto::Status::Handover shown;
  shown.set_plan_fingerprint(config::to_string(next->fingerprint));
  shown.set_waiting_for(handover->waiting.what == engine::Waiting::For::kNothing
                            ? "the next frame"
                            : config::explain(handover->waiting, next->plan));
  const Ticks left = *handover->deadline - readings_.now;
  shown.set_seconds_left(
      static_cast<std::uint32_t>(std::clamp<std::int64_t>(left / 1s, 0, UINT32_MAX)));
  return shown;
}

void MultiplexSupervisor::find_engine_faults(daemon::Conditions& conditions) const {
  if (readings_.now - failure_.first < 2 * kRetriesEngineAfter)
    conditions.push_back({daemon::AlarmKind::kEngineFailed, "", failure_.second});
  const auto next = handover();
  if (!next) return;
  if (next->plan_fingerprint() == config::to_string(readings_.plan->fingerprint)) {
    conditions.push_back(
        {daemon::AlarmKind::kHandoverStuck, "",
         fmt::format(
             "the change of schedule is not proven, and waits for {}. The site stays on air "
             "for {} more, and is then silent until it is proven",
             next->waiting_for(), client::countdown(next->seconds_left()))});
  } else if (next->seconds_left() * 1s < kHandoverStuckWithin) {
    conditions.push_back({daemon::AlarmKind::kHandoverStuck, "",
                          fmt::format("plan {} is about to take over, and still waits for {}",
                                      next->plan_fingerprint(), next->waiting_for())});
  }
}

daemon::Conditions MultiplexSupervisor::review(Uptime now) {
  if (const auto failure = exchange_.breakdown.pop())
    throw std::runtime_error{failure->what.data()};
  readings_.groups.clear();
  collect_reports(now);
  readings_.now = now;
  readings_.plan = plan_of(readings_.snapshot.generation);
  readings_.has_plan = !plans_.empty();
  readings_.next = is_first(readings_.snapshot.generation)
                       ? plan_of(following(readings_.snapshot.generation))
                       : nullptr;
  monitor_.set_relayed(relayed_by(readings_.plan));
  readings_.clock = site_.clock();
  readings_.board = running_->modulator().status();
  if (readings_.snapshot.taken == platform::kBeforeBoot) return {};

  take_sample();
  meter_.take(readings_);
  verdict_ = air_.judge(readings_, site_.figures().clock().detail());
  notes_.take(verdict_, readings_.snapshot.mute_reasons.asked_for(), now);
  auto conditions = faults_.find(readings_);
  if (!verdict_.on_air() && !readings_.snapshot.mute_reasons.asked_for()) {
    conditions.push_back({daemon::AlarmKind::kOffAir, "", "off air: " + verdict_.reason});
  }
  if (const auto words = interruptions_.judge(readings_, verdict_)) {
    conditions.push_back({daemon::AlarmKind::kInterrupted, "", *words});
  }
  find_engine_faults(conditions);
  damage_.advance(now, multiplex_.most_damaged_seconds);
  exchange_.too_damaged = damage_.too_much();
  if (damage_.recurs()) {
    conditions.push_back(
        {daemon::AlarmKind::kDamageRecurs, "",
         fmt::format("slots were unproven in {} of the last 60 seconds", damage_.seconds())});
  }
  return conditions;
}

proto::Status MultiplexSupervisor::status() const {
  proto::Status status = meter_.figures();
  history_.list(status, kFramesInStatus);
  monitor_.describe(status);
  if (status.has_relay()) add_relayed_services(monitor_.relayed_services(), status);
  status.set_state(verdict_.state);
  status.set_reason(verdict_.reason);
  for (const MuteReason reason : MuteReasons::kPrecedence) {
    if (readings_.snapshot.mute_reasons.has(reason)) status.add_mute_reasons(reason_shown(reason));
  }
  status.set_damaged_seconds(static_cast<std::uint32_t>(damage_.seconds()));
  if (const auto next = handover()) *status.mutable_handover() = *next;
  return status;
}

}  // namespace sfn::site
