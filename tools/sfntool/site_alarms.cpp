#include "tools/sfntool/site_alarms.h"

#include <fmt/core.h>

#include "firmware/core/time/calendar.h"

namespace sfn::tool {
namespace {

using daemon::AlarmKind;

// Well within the half second for which FaultFinder remembers an event.
constexpr Ticks kAlarmReviewInterval = 200ms;
// A longer step of the reference is a jump, and says nothing of the time that has passed.
constexpr Ticks kLongestReferenceStep = 1s;

/// By how much a frame's last packet leaves before the modulator needs it; see site::Pacer.
Ticks margin_of(const engine::FrameHead& head, const site::Timing& timing) {
  return head.emission_delay - timing.modulator_delay - head.lag - timing.latency -
         (head.streamed ? 0s : head.duration.floor());
}

}  // namespace

SiteAlarms::SiteAlarms(const config::PlanFile& plan) : plan_(plan) {
  for (const auto& feed : plan.plan.feeds) {
    if (!feed.hls) settings_.inputs.push_back({.name = feed.name});
  }
  readings_.plan = &plan;
  readings_.clock.reading.state = daemon::ClockState::kLocked;
}

void SiteAlarms::end_feed(engine::FeedIndex feed) {
  for (const auto input : settings_.inputs.indices())
    readings_.snapshot.silent_inputs.at(input) |=
        settings_.inputs[input].name == plan_.plan.feeds[feed].name;
}

void SiteAlarms::take(const engine::Event& event) {
  site::Snapshot& snapshot = readings_.snapshot;
  faults_.take(event, plan_, readings_.now);
  air_.take(event);
  interruptions_.take(event, readings_.now);
  if (std::holds_alternative<engine::Retracted>(event)) damage_.note(readings_.now);
  if (std::holds_alternative<engine::Muted>(event) && std::exchange(snapshot.sending, false))
    ++snapshot.breaks;
  new_plan_ |= std::holds_alternative<engine::PlanChanged>(event);
}

void SiteAlarms::take(const engine::FrameReport& report) {
  const site::Timing& timing = multiplex_.timing;
  const Ticks margin = margin_of(report.head, timing);
  // A site with a lower latency would send a late frame, so its slots are judged all the same.
  const bool late = margin < timing.least_margin;
  if (late) faults_.take({report, site::FrameResult::kLate, margin}, readings_.now);
  faults_.take({report, site::FrameResult::kSent, late ? timing.margin_warning : margin},
               readings_.now);
  if (report.unproven > 0) damage_.note(readings_.now);
  readings_.snapshot.sending = true;
}

void SiteAlarms::follow(const engine::FrameSource& engine) {
  const Instant reached = engine.reached(engine::FeedIndex::kFirst);
  if (reached == kLongAgo) return;
  const Ticks step = reached - std::exchange(reached_, reached).value_or(reached);
  readings_.now += std::clamp<Ticks>(step, 0s, kLongestReferenceStep);
  if (readings_.now - readings_.snapshot.taken >= kAlarmReviewInterval) review(engine, false);
}

void SiteAlarms::finish(const engine::FrameSource& engine) {
  readings_.now += Ticks{1};
  review(engine, true);
}

void SiteAlarms::review(const engine::FrameSource& engine, bool last) {
  site::Snapshot& snapshot = readings_.snapshot;
  snapshot.taken = readings_.now;
  snapshot.counters = engine.counters();
  snapshot.waiting = engine.waiting();
  snapshot.signalled = engine.signalled(engine.plan());
  if (const auto* relay = engine.relay_status()) snapshot.relay = *relay;
  take_sample(last);
  alarms_.update(find_conditions(), Utc{}, readings_.now,
                 [this](const auto& alarm) { note(alarm); });
}

void SiteAlarms::take_sample(bool last) {
  const site::Snapshot& snapshot = readings_.snapshot;
  if (std::exchange(new_plan_, false)) {
    sampled_.counters = {.feeds = snapshot.counters.feeds};
  } else if (!last && snapshot.taken - sampled_.taken < 1s) {
    return;
  }
  faults_.take(site::Sample{sampled_, snapshot, &plan_}, readings_.now);
  sampled_ = snapshot;
}

daemon::Conditions SiteAlarms::find_conditions() {
  site::Snapshot& snapshot = readings_.snapshot;
  // The frames are written whatever their date, so it must not hide what else is wrong with them.
  snapshot.mute_reasons = {};
  const auto verdict = air_.judge(readings_, "");
  const auto interruption = interruptions_.judge(readings_, verdict);
  snapshot.feed_behind_clock = feed_behind_clock_;
  snapshot.mute_reasons.set(site::MuteReason::kDate,
                            std::chrono::abs(feed_behind_clock_) > daemon::kLargestDateDifference);

  auto conditions = faults_.find(readings_);
  if (!verdict.on_air())
    conditions.push_back({AlarmKind::kOffAir, "", "off air: " + verdict.reason});
  if (interruption) conditions.push_back({AlarmKind::kInterrupted, "", *interruption});
  damage_.advance(readings_.now, multiplex_.most_damaged_seconds);
  if (damage_.recurs()) {
    conditions.push_back(
        {AlarmKind::kDamageRecurs, "",
         fmt::format("slots were unproven in {} of the last 60 seconds", damage_.seconds())});
  }
  return conditions;
}

void SiteAlarms::note(const proto::Alarm& alarm) {
  if (alarm.has_cleared()) return;
  const auto known = std::ranges::find_if(raised_, [&](const Raised& one) {
    return one.first.name() == alarm.name() && one.first.subject() == alarm.subject();
  });
  ++(known != raised_.end() ? *known
                            : raised_.emplace_back(Raised{alarm, readings_.now.time_since_epoch()}))
        .times;
}

std::string SiteAlarms::report() const {
  std::string lines;
  for (const auto& [alarm, at, times] : raised_) {
    lines += fmt::format("alarm         {}, {}, after {}{}: {}\n{:14}{}\n", alarm.name(),
                         proto::Severity_Name(alarm.severity()), to_string(at),
                         times > 1 ? fmt::format(", {} times in all", times) : "", alarm.text(), "",
                         alarm.remedy());
  }
  return lines.empty() ? "alarms        none\n" : lines;
}

std::vector<proto::Alarm> SiteAlarms::raised() const {
  std::vector<proto::Alarm> alarms;
  alarms.reserve(raised_.size());
  for (const Raised& one : raised_) alarms.push_back(one.first);
  return alarms;
}

bool SiteAlarms::has(OnFiles treatment) const {
  return std::ranges::any_of(raised_, [&](const Raised& one) {
    const auto kind = daemon::alarm_named(one.first.name());
    return kind && treatment_on_files(*kind) == treatment;
  });
}

std::string with_alarm(const std::string& words, AlarmKind kind) {
  return fmt::format("{} (alarm {})", words, rule_of(kind).name);
}

}  // namespace sfn::tool
