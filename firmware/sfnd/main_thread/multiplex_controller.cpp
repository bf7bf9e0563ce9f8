#include "firmware/sfnd/main_thread/multiplex_controller.h"

#include "firmware/core/ts/text.h"
#include "firmware/daemon/api.h"
#include "firmware/sfnd/main_thread/replay_files.h"

namespace sfn::site {
namespace {

using availability::Cause;
using daemon::AlarmKind;

constexpr Ticks kStartsAgainAfter = 2s;
// From the end of a frame on air until the main thread hears of the next.
constexpr Ticks kLongestReportDelay = 2s;

}  // namespace

MultiplexController::MultiplexController(const Site& site, const MultiplexSettings& settings)
    : site_(site),
      journal_(site.journal.of_multiplex("")),
      configuration_(site.settings, settings, site.folder, &site.journal.unwritten()) {
  follow_name();
  site_.outages.of(name()).start_again();
}

void MultiplexController::follow_name() {
  const bool several = site_.settings && site_.settings->multiplexes.size() > 1;
  journal_.set_multiplex(several ? name() : "");
  if (!site_.frames.empty())
    frames_ = std::ofstream{site_.frames + (several ? "." + name() : ""), std::ios::app};
}

void MultiplexController::change(const MultiplexSettings& settings) {
  if (settings.wiring != configuration_.multiplex().wiring) {
    close(Cause::kRestart);
    site_.outages.of(name()).start_again();
    failure_.reset();
  }
  if (settings.name != name()) site_.outages.rename(name(), settings.name);
  configuration_.change(settings);
  settings_are_new_ = true;
  follow_name();
}

void MultiplexController::open(PacketThreadSupervisor& packet_thread) {
  supervisor_ = std::make_unique<MultiplexSupervisor>(configuration_.multiplex(), muted_,
                                                      packet_thread, site_.box, journal_, frames_);
  changes_.follow(&supervisor_->readings());
  start_plans_again();
  settings_are_new_ = false;
  failure_.reset();
}

void MultiplexController::close(Cause cause) {
  changes_.follow(nullptr);
  channel_.reset();
  if (supervisor_) supervisor_->stop();
  collect_runs();
  site_.outages.of(name()).stop(site_.box.uptime(), clock_offset(), cause);
  supervisor_.reset();
}

Ticks MultiplexController::clock_offset() const {
  const auto [now, time] = site_.box.clocks();
  const Ticks by_system = time.time_since_epoch() - now.time_since_epoch();
  if (!supervisor_ || site_.settings.value().clock.source == ClockSource::kFeed) return by_system;
  return supervisor_->readings().clock.reading.offset.value_or(by_system);
}

void MultiplexController::collect_runs() {
  if (!supervisor_) return;
  OutageRecord& record = site_.outages.of(name());
  while (const auto run = supervisor_->exchange().runs.pop())
    record.take(*run, clock_offset(), journal_);
  if (const auto& run = supervisor_->readings().snapshot.run)
    record.take(*run, clock_offset(), journal_);
}

void MultiplexController::record_outages(Uptime now, daemon::Conditions& conditions) {
  collect_runs();
  OutageRecord& record = site_.outages.of(name());
  std::optional<Cause> first = muted_ ? Cause::kOperator : Cause::kNotConfigured;
  if (failure_ && failure_->kind == AlarmKind::kEngineFailed && !muted_)
    first = Cause::kEngineFailed;
  Cause present = *first;
  if (supervisor_ && supervisor_->readings().has_plan) {
    const Readings& readings = supervisor_->readings();
    const Snapshot& snapshot = readings.snapshot;
    const bool has_stalled =
        snapshot.run && now - snapshot.run->until > kLongestReportDelay && !snapshot.outage;
    present = has_stalled ? Cause::kLate : snapshot.hindrance;
    first = snapshot.run && !has_stalled ? snapshot.outage : snapshot.outage.value_or(present);
  } else if (!failure_ && !muted_ && configuration_.plan() && configuration_.problem().empty()) {
    present = Cause::kUnknown;  // It is starting.
  }
  if (first && record.note_off_air(now, clock_offset(), *first, present))
    site_.recorder.save_fault(
        client::prefix_for(journal_.multiplex()) + "off air: " + std::string{to_string(*first)},
        recorder::Recorder::Fault::kOutage);
  const bool is_raised =
      std::ranges::count(conditions, AlarmKind::kOffAir, &daemon::Condition::kind) > 0;
  if (const auto words = record.judge_drop_outs(); words && !is_raised && !is_planned(present))
    conditions.push_back({AlarmKind::kOffAir, "", *words});
}

void MultiplexController::set_muted(bool muted) {
  muted_ = muted;
  if (supervisor_) supervisor_->set_muted(muted);
}

/// A plan that descrambles is stored before it runs, so the recorder knows of it before its first
/// frame.
void MultiplexController::attach_tracks() {
  using Kind = recorder::Stream::Kind;
  const auto descrambles = [](const auto& plan) { return plan && !plan->plan.keys.empty(); };
  site_.recorder.attach(
      supervisor_->exchange().output_track,
      {Kind::kOutput, name(),
       descrambles(configuration_.plan()) || descrambles(configuration_.pending())});
  if (const auto& plan = configuration_.plan();
      plan && merges_copies(plan->plan, site_.settings.value()))
    site_.recorder.attach(supervisor_->exchange().merged_track, {Kind::kMergedFeed, name()});
}

/// As the settings now have it.
void MultiplexController::open_channel() {
  const auto& wanted = configuration_.multiplex().channel;
  if (channel_ ? wanted == channel_->settings() : !wanted) return;
  channel_.reset();
  if (wanted) {
    channel_.emplace(*wanted, configuration_, changes_.due(), journal_, site_.box);
  } else {
    supervisor_->exchange().channel_reasons = MuteReasons{};
    supervisor_->exchange().wrong_plan_from = channel::kEndOfTime;
  }
}

daemon::Conditions MultiplexController::run(PacketThreadSupervisor& packet_thread, Uptime now,
                                            bool local_mode) {
  if (!supervisor_ && failure_ && now < failure_->retry_at) return {};
  if (!supervisor_) open(packet_thread);
  if (std::exchange(settings_are_new_, false)) supervisor_->change(configuration_.multiplex());
  attach_tracks();
  auto& due = changes_.due();
  due.plan |= supervisor_->retry_is_due(now);
  const auto& plan = configuration_.plan();
  if (due.plan && plan &&
      supervisor_->start_plan(*plan, configuration_.pending(), due.urgent, site_.keys.ring())) {
    due.plan = due.urgent = false;
  }
  daemon::Conditions conditions = supervisor_->review(now);
  open_channel();
  if (channel_) {
    channel_->review(supervisor_->readings(), local_mode, supervisor_->exchange(),
                     packet_thread.packet_thread().exchange().clock, conditions);
  }
  changes_.retire_if_due();
  return conditions;
}

void MultiplexController::review(PacketThreadSupervisor* packet_thread, Uptime now, bool local_mode,
                                 daemon::Conditions& conditions) {
  daemon::Conditions own;
  try {
    if (packet_thread != nullptr) own = run(*packet_thread, now, local_mode);
  } catch (const std::exception& error) {
    const std::string what = ts::printable(error.what());
    failure_ =
        supervisor_
            ? Failure{AlarmKind::kEngineFailed, "it has failed, and is started again: " + what,
                      now + kStartsAgainAfter}
            : Failure{AlarmKind::kNotConfigured, "its output cannot be opened: " + what,
                      now + kStartsAgainAfter};
    close(failure_->kind == AlarmKind::kEngineFailed ? Cause::kEngineFailed : Cause::kOutput);
    site_.outages.of(name()).start_again();
    journal_.log_state(proto::Status::MUTED, failure_->text);
  }
  if (failure_) {
    own.push_back({failure_->kind, "", failure_->text});
    own.push_back({AlarmKind::kOffAir, "", "off air: " + failure_->text});
  }
  record_outages(now, own);
  const std::string& problem = configuration_.problem();
  if (!problem.empty() || (!configuration_.plan() && packet_thread != nullptr && !failure_)) {
    const char* lack = journal_.multiplex().empty() ? "the site has no plan" : "it has no plan";
    own.push_back({AlarmKind::kNotConfigured, "", problem.empty() ? lack : ts::printable(problem)});
  }
  for (daemon::Condition& condition : own) {
    if (!FaultFinder::is_about_a_feed(condition.kind)) condition.multiplex = journal_.multiplex();
    conditions.push_back(std::move(condition));
  }
}

proto::Status MultiplexController::status() const {
  proto::Status status = supervisor_ ? supervisor_->status() : proto::Status{};
  if (!name().empty()) status.set_multiplex(name());
  if (failure_) {
    status.set_state(proto::Status::MUTED);
    status.set_reason(failure_->text);
  } else if (!supervisor_) {
    status.set_reason("opening its output");
  }
  status.set_uncommissioned(configuration_.problem().empty() &&
                            !(configuration_.plan() && site_.settings));
  changes_.describe_pending(status);
  site_.outages.of(name()).describe(status);
  if (channel_) *status.mutable_channel() = channel_->describe();
  return status;
}

proto::Response MultiplexController::apply(const proto::Request::Apply& file,
                                           const std::string& verb, const std::string& source) {
  if (!file.dry_run()) changes_.retire_for_operator();
  auto next = configuration_.parse_plan(daemon::name_of(file), file.content());
  if (const auto objection = file.force() ? std::nullopt : site_.keys.objection_to(next.plan)) {
    throw std::invalid_argument{
        *objection + ". If you force it, the site is silent under it until it has the key"};
  }
  const bool own_change = channel_ && configuration_.differs(next) && !file.dry_run();
  // A rollback is always forced, but nobody has asked for that.
  if (own_change && (!file.force() || verb == "restored")) channel_->refuse_departure(&next);
  auto response = changes_.apply_plan(std::move(next), file, verb, source);
  if (own_change) channel_->note_own_change(false);
  return response;
}

std::string MultiplexController::cancel(bool force, const std::string& source) {
  changes_.retire_for_operator();
  if (channel_ && configuration_.pending() && !force) channel_->refuse_departure(nullptr);
  std::string words = changes_.cancel(force, source);
  if (channel_) channel_->note_own_change(true);
  return words;
}

}  // namespace sfn::site
