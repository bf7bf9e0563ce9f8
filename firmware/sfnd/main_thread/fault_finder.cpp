#include "firmware/sfnd/main_thread/fault_finder.h"

#include <fmt/core.h>

#include "firmware/config/explain.h"
#include "firmware/core/time/calendar.h"

namespace sfn::site {
namespace {

// In a row. Damage spoils one now and then.
constexpr std::int64_t kGarbledStartsOfAWrongKey = 8;

constexpr Ticks kMomentaryFaultLasts = 500ms;

}  // namespace

void FaultFinder::take(const engine::Event& event, const config::PlanFile& plan, Uptime now) {
  if (const auto* damage = std::get_if<engine::Damaged>(&event)) {
    const auto& feed = plan.plan.feeds[damage->feed].name;
    pulses_[{Kind::kFeedDamage, feed}] = {
        now, fmt::format("feed \"{}\" has {}", feed, config::explain(damage->cause))};
  } else if (std::holds_alternative<engine::Retracted>(event)) {
    pulses_[{Kind::kUnproven, ""}] = {now, config::explain(event, plan)};
  } else if (std::holds_alternative<engine::PidClash>(event)) {
    clash_ = config::explain(event, plan);
  }
}

void FaultFinder::take(const FrameRecord& record, Uptime now) {
  if (record.result == FrameResult::kLate) {
    pulses_[{Kind::kFramesLate, ""}] = {now,
                                        "frames would reach the modulator late, and are withheld"};
  }
  if (record.result == FrameResult::kBroken) {
    pulses_[{Kind::kFramesBroken, ""}] = {
        now, "a datagram could not be sent, so its frame is broken off"};
  }
  if (record.result != FrameResult::kSent) return;
  if (const auto slots = record.report.unproven; slots > 0) {
    pulses_[{Kind::kUnproven, ""}] = {now, fmt::format("{} unproven slots in a frame", slots)};
  }
  if (record.margin < multiplex_.timing.margin_warning) {
    pulses_[{Kind::kMarginLow, ""}] = {now, "the margin is down to " + to_string(record.margin)};
  }
}

void FaultFinder::take(const Sample& sample, Uptime now) {
  sampled_.clear();
  for (const auto index : settings_.inputs.indices()) check_input(index, sample);
  daemon::find_port_faults(multiplex_.srt_ports, sample.before.srt_ports, sample.after.srt_ports,
                           sampled_);
  if (sample.plan != nullptr) check_services(sample, now);
}

void FaultFinder::check_input(InputIndex index, const Sample& sample) {
  const auto& settings = settings_.inputs[index];
  const std::string feed = fmt::format("feed \"{}\"", settings.name);
  const auto complain = [&](Kind kind, const std::string& text) {
    sampled_.push_back({kind, settings.name, text});
  };
  const auto used = sample.feed_on(settings);
  if (!used) return;
  const auto& counters = sample.after.counters;
  const auto& own = counters.feeds[*used];
  if (own.source_errors > sample.before.counters.feeds[*used].source_errors) {
    complain(Kind::kSourceErrors, feed + " has continuity errors from before the uplink");
  }
  if (sample.after.silent_inputs[index]) {
    complain(Kind::kFeedLost, "no packets from " + feed);
  } else if (own.present && !sample.plan->plan.feeds[*used].variable_rate &&
             counters.now - own.last_counted > 2s) {
    complain(Kind::kFeedUnsteady, feed + " has no constant rate, so packets may be missing unseen");
  }
}

void FaultFinder::check_services(const Sample& sample, Uptime now) {
  const engine::Plan& plan = sample.plan->plan;
  for (const auto index : plan.services.indices()) {
    if (sample.time_on_air() == 0s) break;
    const auto& service = plan.services[index];
    const auto& own = sample.after.counters.services[index];
    const auto complain = [&](Kind kind, const std::string& text) {
      sampled_.push_back({kind, std::to_string(ts::number(service.output_id)), text});
    };
    if (!own.listed) {
      complain(Kind::kServiceMissing,
               fmt::format("service {} is not in feed \"{}\"", ts::number(service.id),
                           plan.feeds[service.feed].name));
    } else if (!own.has_pmt) {
      complain(Kind::kServiceMissing, config::explain_no_pmt(index, *sample.plan));
    } else if (own.garbled_starts >= kGarbledStartsOfAWrongKey) {
      complain(Kind::kKeyWrong, fmt::format("the BISS key of service {} does not descramble it",
                                            ts::number(service.output_id)));
    } else if (own.silenced) {
      complain(Kind::kNoAudio, config::explain_no_audio(index, *sample.plan));
    }
  }
  const auto cut =
      sample.after.counters.eit_sections_dropped - sample.before.counters.eit_sections_dropped;
  if (cut > 0 && sample.time_on_air() > 0s) {
    pulses_[{Kind::kGuideCut, ""}] = {
        now, fmt::format("{} sections of the programme guide found no room in a second", cut)};
  }
  if (const auto dropped = sample.dropped_packets(); dropped > 0) {
    pulses_[{Kind::kOverload, ""}] = {now, fmt::format("{} packets dropped in a second", dropped)};
  }
}

void FaultFinder::check_time(const Readings& readings, daemon::Conditions& conditions) const {
  const Snapshot& snapshot = readings.snapshot;
  const Ticks delay = snapshot.link_delay.value_or(0s);
  if (snapshot.mute_reasons.has(MuteReason::kDate) &&
      !snapshot.mute_reasons.has(MuteReason::kClock)) {
    const Ticks behind = snapshot.feed_behind_clock;
    conditions.push_back(
        {Kind::kTimeMismatch, "",
         fmt::format("the feed comes {} {} its own time, by this site's clock",
                     to_string(std::chrono::abs(behind)), behind < 0s ? "before" : "after")});
  } else if (const auto late = pulses_.find({Kind::kFramesLate, ""});
             late != pulses_.end() && readings.now - late->second.at < 2s &&
             delay > multiplex_.timing.latency) {
    conditions.push_back(
        {Kind::kFeedLate, "",
         fmt::format("the feed is {} late, so its frames are withheld", to_string(delay))});
  }
  if (const auto held = snapshot.held_seconds / 1s; held != 0) {
    conditions.push_back(
        {Kind::kLeapMismatch, "",
         fmt::format("this site's clock is {} s {} the feed's time, as after a leap second that "
                     "one of them has missed; frames leave as before",
                     std::abs(held), held > 0 ? "ahead of" : "behind")});
  }
}

void FaultFinder::check_output(const Readings& readings, daemon::Conditions& conditions) {
  if (!readings.snapshot.outlet_flowing) {
    conditions.push_back({Kind::kOutputBlocked, "", "the output device does not take the stream"});
  }
  if (!readings.board) return;
  const auto before = std::exchange(board_, *readings.board);
  if (before.answering &&
      (board_.underflows > before.underflows || board_.overflows > before.overflows)) {
    pulses_[{Kind::kModulatorFault, ""}] = {readings.now,
                                            "the modulator's buffer ran empty or over"};
  }
  if (!board_.answering) {
    conditions.push_back(
        {Kind::kModulatorSilent, "", "the modulator does not answer on its control line"});
  } else if (!board_.fault.empty()) {
    conditions.push_back({Kind::kModulatorFault, "", "the modulator reports: " + board_.fault});
  }
}

daemon::Conditions FaultFinder::find(const Readings& readings) {
  const Snapshot& snapshot = readings.snapshot;
  daemon::Conditions conditions = sampled_;
  if (const auto* plan = readings.plan) {
    if (snapshot.counters.clashes > 0) conditions.push_back({Kind::kPidClash, "", clash_});
    if (const auto blocked = snapshot.counters.blocked) {
      conditions.push_back({Kind::kServiceMissing, plan->plan.substitutions[*blocked].name,
                            config::explain_blocked(*blocked, *plan)});
    }
    if (snapshot.signalled && config::mode_is_wrong(*snapshot.signalled, plan->plan)) {
      conditions.push_back({Kind::kWrongMode, "",
                            config::explain(engine::ModeSignalled{*snapshot.signalled}, *plan)});
    }
  }
  if (snapshot.relay && snapshot.relay->replaced_plps == engine::PlpContent::kNational) {
    conditions.push_back(
        {Kind::kNationalPlp, "",
         "the regional feed is lost, so the site sends the national PLP in its place"});
  }
  if (snapshot.relay && snapshot.relay->on_spare_gateway) {
    conditions.push_back({Kind::kSpareGateway, "",
                          "the site relays a spare input, which is not known to have the gateway "
                          "of its main input"});
  }
  check_time(readings, conditions);
  check_output(readings, conditions);
  for (const auto& [key, pulse] : pulses_) {
    if (readings.now - pulse.at < kMomentaryFaultLasts)
      conditions.push_back({key.first, key.second, pulse.text});
  }
  return conditions;
}

}  // namespace sfn::site
