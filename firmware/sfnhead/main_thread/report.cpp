#include "firmware/sfnhead/main_thread/report.h"

#include <fmt/core.h>

#include "firmware/daemon/buffer_faults.h"
#include "firmware/daemon/clock_report.h"

namespace sfn::head {
namespace {

using daemon::AlarmKind;
using proto::Status;

// Three mega-frames of the slowest mode.
constexpr Ticks kMipsLostAfter = 2500ms;
// Longer than any T2 frame with its FEF part.
constexpr Ticks kT2miLostAfter = 1500ms;
constexpr Ticks kNotableClockError = 5ms;

double milliseconds_in(Ticks time) { return static_cast<double>(time / 1us) / 1000; }
double ppm_of(std::int64_t ppb) { return static_cast<double>(ppb) / 1000; }

Ticks sample_length(const Readings& readings) {
  const Uptime before = readings.before.taken;
  return before == platform::kBeforeBoot ? 0s : readings.after.taken - before;
}

daemon::InputSample sample_of(const Readings& readings, const Settings& settings,
                              config::InputIndex input) {
  return {settings.inputs[input], readings.before.inputs[input], readings.after.inputs[input],
          sample_length(readings)};
}

/// Nothing while the clock is locked, or if it never was.
std::optional<Ticks> margins_last(const Readings& readings, const Settings& settings) {
  const daemon::ClockReading& clock = readings.clock.reading;
  if (clock.fault == daemon::ClockFault::kNone || clock.locked == platform::kBeforeBoot) return {};
  const Ticks in_all = settings.site_margin * 1'000'000 / settings.free_run_ppm;
  return std::max(in_all - (readings.now - clock.locked), Ticks{});
}

const char* twin_state(const Readings& readings) {
  using redundancy::Twin;
  const Snapshot& latest = readings.latest;
  if (latest.twin == Twin::kSending || latest.twin == Twin::kSendingAnotherTime) return "reliable";
  return latest.taken - latest.twin_heard < redundancy::TwinWatch::kLostAfter ? "unreliable"
                                                                              : "not heard";
}

Status::PeerState role_shown(PeerState role) {
  switch (role) {
    case PeerState::kListening: return Status::LISTENING;
    case PeerState::kActive: return Status::ACTIVE;
    case PeerState::kStandby: return Status::STANDBY;
    case PeerState::kIsolated: return Status::ISOLATED;
  }
  return Status::NO_PEER_STATE;
}

std::string mode_of(const Settings& settings) {
  const headend::CarrierSettings& carrier = settings.carrier;
  std::string text = carrier.input_hold ? "inline" : "beside";
  if (const auto& from = settings.input_plp) {
    text += fmt::format(" from PLP {} of the T2-MI on PID {}", ts::number(from->plp),
                        ts::to_string(from->pid));
  }
  text += ", reference on PID " + ts::to_string(carrier.service.reference_pid);
  for (const auto& mips : carrier.service.mips) {
    text += fmt::format(", MIPs on {} for {}", ts::to_string(mips.pid), dvbt::to_string(mips.mode));
  }
  return text;
}

Status::Tap describe_tap(const headend::ReferenceVerdict& verdict) {
  Status::Tap tap;
  tap.set_verdict(to_string(verdict));
  if (!verdict.present) return tap;
  tap.set_present(true);
  tap.set_restamped(verdict.restamped);
  tap.set_jitter_us(static_cast<double>(verdict.jitter / 1ns) / 1000);
  if (verdict.delay) tap.set_delay_ms(milliseconds_in(*verdict.delay));
  if (verdict.drift_ppb) tap.set_drift_ppm(ppm_of(*verdict.drift_ppb));
  return tap;
}

void describe_carrier(const Readings& readings, const Settings& settings, Status& status) {
  const auto& [now, latest, before, after, clock] = readings;
  auto& head = *status.mutable_head_end();
  head.set_role(role_shown(latest.role));
  head.set_is_inline(settings.input.has_value());
  head.set_carrier_bit_rate(static_cast<std::uint32_t>(settings.carrier.rate.per_second));
  head.set_datagrams_sent(static_cast<std::uint64_t>(latest.sent));
  head.set_clock_error_ms(milliseconds_in(latest.clock_error));
  if (const auto left = margins_last(readings, settings)) {
    head.set_margins_last_s(static_cast<std::uint32_t>(*left / 1s));
  }
  if (settings.tap) *head.mutable_tap() = describe_tap(latest.verdict);
  if (settings.carrier.unit) head.set_twin(twin_state(readings));
  status.set_dropped_packets(static_cast<std::uint64_t>(latest.input.dropped));
  const std::int64_t passed = after.input.passed - before.input.passed;
  if (passed == 0) return;
  const auto slots = (after.datagrams - before.datagrams) * std::int64_t{rtp::kPacketsPerDatagram};
  const std::int64_t permille = passed * 1000 / slots;
  status.set_load_percent(static_cast<double>(permille) / 10);
  head.set_delay_ms(milliseconds_in(latest.input.delay));
  head.set_encoder_ppm(ppm_of(latest.input.encoder_fast_ppb));
}

void find_time_faults(const Readings& readings, const Settings& settings,
                      daemon::Conditions& found) {
  const Snapshot& latest = readings.latest;
  daemon::find_clock_faults(readings.clock, settings.clock, found);
  if (latest.role == PeerState::kIsolated && !latest.muted) {
    const auto left = margins_last(readings, settings);
    found.push_back(
        {AlarmKind::kFreeRunning, "",
         left ? fmt::format(
                    "the reference runs free; at {} ppm, the sites' margins last about {} min more",
                    settings.free_run_ppm, *left / 1min)
              : "the reference runs on a clock that was never locked, so the sites may withhold"});
  }
  if (std::chrono::abs(latest.clock_error) > kNotableClockError) {
    found.push_back(
        {AlarmKind::kSlewing, "",
         fmt::format("the reference is {} ms {} the clock", std::abs(latest.clock_error / 1ms),
                     latest.clock_error > 0s ? "behind" : "ahead of")});
  }
  if (latest.twin == redundancy::Twin::kSendingAnotherTime ||
      (latest.clock_valid && latest.role == PeerState::kIsolated)) {
    found.push_back({AlarmKind::kLeapMismatch, "twin",
                     "the twin's time is a second or more from this unit's clock. If this clock is "
                     "right, stop the twin and restart this unit"});
  }
  if (const auto held = latest.held_seconds / 1s; held != 0) {
    found.push_back({AlarmKind::kLeapMismatch, "",
                     fmt::format("the clock has jumped {} s {}; the reference runs on as before",
                                 std::abs(held), held > 0 ? "back" : "ahead")});
  }
}

void find_link_faults(const daemon::InputSample& sample, daemon::Conditions& found) {
  const std::string& name = sample.settings.name;
  const auto& before = sample.before.source.network;
  const auto& after = sample.after.source.network;
  daemon::find_input_faults(sample, found);
  if (after.lost > before.lost) {
    found.push_back({AlarmKind::kFeedDamage, name, fmt::format("the {} loses datagrams", name)});
  } else if (sample.after.breaks > sample.before.breaks) {
    found.push_back(
        {AlarmKind::kFeedDamage, name,
         fmt::format("the {} has broken off, and an unknown number of packets is lost", name)});
  } else if (after.discards.count > before.discards.count) {
    found.push_back({AlarmKind::kFeedDamage, name,
                     fmt::format("the {} has datagrams that are not of its stream", name)});
  }
}

/// Why an inline head-end has no services, or "".
std::string lack_of_services(const Snapshot& latest, const Settings& settings,
                             config::InputIndex input) {
  if (latest.inputs[input].silent) return "no packets on the input";
  const auto& from = settings.input_plp;
  if (!from) return latest.input_has_pat ? "" : "the input has no PAT, so it is no multiplex";
  if (latest.taken - latest.t2mi.heard > kT2miLostAfter)
    return "the input has no T2-MI on PID " + ts::to_string(from->pid);
  const auto plp = ts::number(from->plp);
  if (latest.t2mi.plps[plp])
    return latest.input_has_pat ? "" : fmt::format("PLP {} of the input has no PAT", plp);
  std::string listed;
  for (std::size_t id = 0; id < latest.t2mi.plps.size(); ++id) {
    if (latest.t2mi.plps[id]) listed += fmt::format("{}{}", listed.empty() ? "" : ", ", id);
  }
  return fmt::format("the input's T2-MI has no PLP {}; it has {}", plp,
                     listed.empty() ? "none" : listed);
}

void find_inline_faults(const Readings& readings, const Settings& settings,
                        config::InputIndex input, daemon::Conditions& found) {
  const auto add = [&](bool holds, AlarmKind kind, const std::string& subject,
                       const std::string& text) {
    if (holds) found.push_back({kind, subject, text});
  };
  // An input has a few seconds to start in.
  const bool settled = readings.latest.datagrams * std::int64_t{rtp::kPacketsPerDatagram} >
                       settings.carrier.rate.time_for(ts::kPacketBits).count_in(3s);
  const std::string lack = lack_of_services(readings.latest, settings, input);
  add(settled && !lack.empty(), AlarmKind::kInputLost, "", lack);
  add(readings.after.t2mi.gaps > readings.before.t2mi.gaps, AlarmKind::kFeedDamage, "T2-MI",
      "the input's T2-MI has gaps, so packets of the services may be missing");
  daemon::find_buffer_faults(readings.before.input, readings.after.input,
                             settings.carrier.input_hold.value(), found);
  add(readings.after.id_clashes, AlarmKind::kInputClash, "service",
      fmt::format("the input has a service {}, so the head-end's own is not listed",
                  ts::number(settings.carrier.service.id)));
}

void find_tap_faults(const Readings& readings, const Settings& settings,
                     daemon::Conditions& found) {
  const Snapshot& latest = readings.latest;
  const headend::OwnService& own = settings.carrier.service;
  if (!latest.verdict.present) {
    found.push_back({AlarmKind::kReferenceLost, "",
                     "the carrier has no reference on PID " + ts::to_string(own.reference_pid)});
    return;
  }
  if (!latest.verdict.survived()) {
    found.push_back(
        {AlarmKind::kReferenceSpoilt, "", "the reference is " + to_string(latest.verdict)});
  }
  for (std::size_t index = 0; index < own.mips.size(); ++index) {
    if (readings.now - latest.tap.mips.at(index) < kMipsLostAfter) continue;
    const std::string pid = ts::to_string(own.mips[index].pid);
    found.push_back({AlarmKind::kReferenceLost, pid, "the carrier has no MIPs on PID " + pid});
  }
  if (const std::string twin = twin_state(readings); settings.unit_output && twin != "reliable") {
    found.push_back({AlarmKind::kTwinSilent, "", "the twin is " + twin});
  }
}

}  // namespace

std::pair<Status::State, std::string> state_of(const Readings& readings) {
  if (readings.latest.taken == platform::kBeforeBoot) return {Status::ACQUIRING, "starting"};
  if (readings.stalled()) return {Status::MUTED, "the packet thread has stalled"};
  if (readings.latest.muted) return {Status::MUTED, "by the operator"};
  if (readings.latest.role == PeerState::kStandby) return {Status::MUTED, "giving way to the twin"};
  if (readings.latest.role == PeerState::kListening) {
    const bool for_twin =
        readings.latest.clock_valid || readings.latest.twin == redundancy::Twin::kUnknown;
    return {Status::ACQUIRING,
            !for_twin ? "waiting for the time"
            : readings.latest.clock_valid
                ? "listening for the twin"
                : "waiting for the time, or for the tap to show whether the twin sends"};
  }
  if (sample_length(readings) > 0s && readings.after.sent == readings.before.sent &&
      readings.before.sends() && readings.latest.sent == readings.after.sent) {
    return {Status::MUTED, "the output cannot be sent"};
  }
  if (readings.latest.role == PeerState::kIsolated)
    return {Status::HOLDOVER, "running free, without a clock"};
  const bool holdover = readings.clock.reading.state == daemon::ClockState::kHoldover;
  return {holdover ? Status::HOLDOVER : Status::ON_AIR, ""};
}

proto::Status describe(const Readings& readings, const Settings& settings) {
  Status status;
  const auto [state, reason] = state_of(readings);
  status.set_state(state);
  status.set_reason(reason);
  status.set_stalled(readings.stalled() && readings.latest.taken != platform::kBeforeBoot);
  status.set_mode(mode_of(settings));
  *status.mutable_clock() = daemon::describe_clock(readings.clock, settings.clock, readings.now);
  for (const auto input : settings.inputs.indices()) {
    auto& feed = *status.add_feeds() = daemon::describe_input(sample_of(readings, settings, input));
    if (input == settings.input) {
      feed.set_errored_packets(static_cast<std::uint64_t>(readings.latest.input.errored));
    }
  }
  daemon::describe_ports(settings.ports, readings.latest.ports, status);
  describe_carrier(readings, settings, status);
  return status;
}

daemon::Conditions find_faults(const Readings& readings, const Settings& settings) {
  daemon::Conditions found;
  if (readings.latest.taken == platform::kBeforeBoot) return found;
  find_time_faults(readings, settings, found);
  daemon::find_port_faults(settings.ports, readings.before.ports, readings.after.ports, found);
  for (const auto input : settings.inputs.indices()) {
    find_link_faults(sample_of(readings, settings, input), found);
  }
  if (settings.input) find_inline_faults(readings, settings, *settings.input, found);
  for (const auto input : settings.inputs.indices()) {
    const std::string& name = settings.inputs[input].name;
    if (input > settings.tap && settings.tap && readings.latest.inputs[input].silent)
      found.push_back(
          {AlarmKind::kFeedLost, name, fmt::format("no packets from feed \"{}\"", name)});
  }
  if (settings.tap && readings.latest.inputs[*settings.tap].silent) {
    found.push_back({AlarmKind::kFeedLost, "tap", "no packets on the tap"});
  } else if (settings.tap) {
    find_tap_faults(readings, settings, found);
  }
  if (readings.after.breaks > readings.before.breaks) {
    found.push_back({AlarmKind::kInterrupted, "",
                     "the reference has broken off, after a stall or a step of the clock"});
  }
  const auto [state, reason] = state_of(readings);
  if (readings.latest.role == PeerState::kStandby) {
    found.push_back({AlarmKind::kGivingWay, "",
                     readings.latest.clock_valid
                         ? "the clock is not known to have the twin's time, so the twin sends alone"
                         : "the clock is lost, so the twin sends alone"});
  } else if (state != Status::ON_AIR && state != Status::HOLDOVER && !readings.latest.muted) {
    found.push_back({AlarmKind::kOffAir, "", "off air: " + reason});
  }
  return found;
}

}  // namespace sfn::head
