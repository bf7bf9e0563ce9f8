#include "firmware/sfnd/main_thread/monitor.h"

#include <fmt/core.h>

#include "firmware/config/explain.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/daemon/event_log.h"

namespace sfn::site {
namespace {

using platform::Uptime;
using proto::Status;

// Enough for sites that are asked some seconds apart to have frames in common.
constexpr int kFramesListed = 64;
constexpr Ticks kPulseLength = 500ms;
constexpr Ticks kRepeatsLoggedEvery = 10s;

double in_milliseconds(Ticks time) { return static_cast<double>(time / 10us) / 100; }
std::uint64_t as_count(std::int64_t value) { return static_cast<std::uint64_t>(value); }

double bit_rate(std::int64_t packets, Ticks interval) {
  return interval > 0s && packets > 0
             ? static_cast<double>(
                   BitRate::of(packets * ts::kPacketBits, Period{interval.count(), 1}).per_second)
             : 0;
}

std::string_view explain(ClockFault fault) {
  constexpr std::array kFaults{"",
                               "gpsd does not answer",
                               "no GPS fix",
                               "no PPS",
                               "the system clock is not on the PPS",
                               "the system clock has no credible date"};
  return kFaults.at(static_cast<std::size_t>(fault));
}

std::string mode_text(const engine::Plan& plan, std::optional<dvbt::Tps> signalled) {
  if (const auto* t2 = std::get_if<engine::Dvbt2Plan>(&plan.system))
    return "DVB-T2 " + dvbt2::to_string(t2->mode);
  if (signalled) return "DVB-T " + dvbt::to_string(*signalled);
  const auto& stated = std::get<engine::DvbtPlan>(plan.system).mode;
  return stated ? "DVB-T " + dvbt::to_string(*stated) : "DVB-T";
}

}  // namespace

void Monitor::complain(AlarmKind kind, std::string subject, std::string text) {
  conditions_.push_back({kind, std::move(subject), std::move(text)});
}

void Monitor::pulse(AlarmKind kind, const std::string& subject, std::string text, Uptime now) {
  pulses_[{kind, subject}] = {now, std::move(text)};
}

std::optional<std::string> Monitor::take(const engine::Event& event, const config::PlanFile& plan,
                                         Uptime now) {
  std::string text = config::explain(event, plan);
  std::optional<std::size_t> repeats;
  if (const auto* damage = std::get_if<engine::Damaged>(&event)) {
    const auto& feed = plan.plan.feeds[damage->feed].name;
    pulse(AlarmKind::kFeedDamage, feed,
          fmt::format("feed \"{}\" has {}", feed, config::explain(damage->cause)), now);
    repeats =
        position(damage->feed) * engine::kDamageCauses + static_cast<std::size_t>(damage->cause);
  } else if (const auto* late = std::get_if<engine::Retracted>(&event)) {
    status_.set_unproven_slots(status_.unproven_slots() + as_count(late->slots));
    pulse(AlarmKind::kUnproven, "", text, now);
    repeats = 0;
  } else if (const auto* muted = std::get_if<engine::Muted>(&event)) {
    mute_cause_ = muted->cause;
  } else if (std::holds_alternative<engine::OnAir>(event)) {
    mute_cause_.reset();
  } else if (std::holds_alternative<engine::PidClash>(event)) {
    clash_ = text;
  }
  if (!repeats) return text;
  const auto [last, first] = logged_.try_emplace({event.index(), *repeats}, now);
  if (!first && now - last->second < kRepeatsLoggedEvery) return {};
  last->second = now;
  return text;
}

void Monitor::take(const FrameRecord& record, const Epoch& epoch, Uptime now) {
  const auto& report = record.report;
  const bool sent = record.fate == Fate::kSent;
  if (record.fate == Fate::kLate) {
    last_late_ = now;
    pulse(AlarmKind::kFramesLate, "", "frames would reach the modulator late, and are withheld",
          now);
  }
  if (!sent) status_.set_frames_withheld(status_.frames_withheld() + 1);
  if (record.fate == Fate::kAbandoned) return;
  last_frame_ = now;
  // Slots count as unproven only if they went out.
  if (sent) {
    status_.set_frames_sent(status_.frames_sent() + 1);
    status_.set_unproven_slots(status_.unproven_slots() + as_count(report.unproven));
    status_.set_margin_ms(in_milliseconds(record.margin));
    if (report.unproven > 0)
      pulse(AlarmKind::kUnproven, "", fmt::format("{} unproven slots in a frame", report.unproven),
            now);
    if (record.margin < settings_.timing.margin_warning) {
      pulse(AlarmKind::kMarginLow, "", "the margin is down to " + to_string(record.margin), now);
    }
  }
  const std::int64_t permille = report.filled * 1000 / std::max<std::int64_t>(report.slots, 1);
  status_.set_load_percent(static_cast<double>(permille) / 10);
  if (status_.frames_size() == kFramesListed) status_.mutable_frames()->DeleteSubrange(0, 1);
  auto& frame = *status_.add_frames();
  *frame.mutable_start() = daemon::to_timestamp(epoch.utc(report.head.start));
  frame.set_fingerprint(config::to_string(report.fingerprint));
  frame.set_unproven_slots(static_cast<std::uint32_t>(report.unproven));
  frame.set_sent(sent);
}

void Monitor::update(const Readings& readings, const config::PlanFile* plan, Uptime now) {
  readings_ = readings;
  conditions_.clear();
  if (readings.snapshot.taken - measured_.taken >= 1s ||
      readings.snapshot.generation != measured_.generation) {
    measure(plan, now);
  }
  conditions_ = slow_conditions_;
  if (plan != nullptr) describe_plan(*plan);
  describe_clock(now);
  describe_output(now);
  describe_state(plan, now);
  for (const auto& [key, pulse] : pulses_) {
    if (now - pulse.at < kPulseLength) complain(key.first, key.second, pulse.text);
  }
}

void Monitor::measure(const config::PlanFile* plan, Uptime now) {
  const Snapshot& snapshot = readings_.snapshot;
  if (snapshot.generation != measured_.generation) measured_.counters = {};
  describe_inputs(plan,
                  measured_.taken == platform::kBeforeBoot ? 0s : snapshot.taken - measured_.taken);
  describe_ports();
  if (plan != nullptr)
    measure_services(*plan, snapshot.counters.time_on_air - measured_.counters.time_on_air, now);
  measured_ = snapshot;
  slow_conditions_ = conditions_;
}

void Monitor::describe_inputs(const config::PlanFile* plan, Ticks interval) {
  status_.clear_feeds();
  for (const auto index : settings_.inputs.indices()) {
    const auto& settings = settings_.inputs[index];
    const auto& input = readings_.snapshot.inputs.at(index);
    const auto& before = measured_.inputs.at(index);
    const auto& network = input.source.network;
    auto& feed = *status_.add_feeds();
    feed.set_name(settings.name);
    feed.set_present(!input.silent);
    feed.set_bit_rate(bit_rate(input.packets - before.packets, interval));
    feed.set_lost_datagrams(as_count(network.lost));
    feed.set_repaired_datagrams(as_count(network.repaired));
    feed.set_reordered_datagrams(as_count(network.reordered));
    for (std::size_t number = 0; number < settings.paths.size(); ++number) {
      auto& path = *feed.add_paths();
      path.set_present(network.datagrams.at(number) > before.source.network.datagrams.at(number));
      path.set_datagrams(as_count(network.datagrams.at(number)));
      path.set_missed(as_count(network.path_gaps.at(number)));
      if (path.present() || input.silent || interval == 0s) continue;
      complain(AlarmKind::kPathLost, settings.name,
               fmt::format("path {} of feed \"{}\" is silent", number + 1, settings.name));
    }
    if (const auto& tuner = input.source.tuner) {
      feed.mutable_tuner()->set_locked(tuner->locked);
      feed.mutable_tuner()->set_level_percent(static_cast<std::uint32_t>(tuner->level));
      feed.mutable_tuner()->set_quality_percent(static_cast<std::uint32_t>(tuner->quality));
      if (!tuner->locked)
        complain(AlarmKind::kTunerUnlocked, settings.name,
                 fmt::format("the tuner of feed \"{}\" has no lock", settings.name));
    }
    if (plan == nullptr) continue;
    const auto& feeds = plan->plan.feeds;
    const auto used = std::ranges::find(feeds, settings.name, &engine::FeedPlan::name);
    if (used == feeds.end()) continue;
    const auto& counters = readings_.snapshot.counters;
    const auto& own = counters.feeds.at(feeds.index_of(used));
    feed.set_errored_packets(as_count(own.errored));
    if (input.silent) {
      complain(AlarmKind::kFeedLost, settings.name,
               fmt::format("no packets from feed \"{}\"", settings.name));
    } else if (own.present && !used->variable_rate && counters.now - own.last_counted > 2s) {
      complain(AlarmKind::kFeedUnsteady, settings.name,
               fmt::format("feed \"{}\" has no constant rate, so packets may be missing unseen",
                           settings.name));
    }
  }
}

void Monitor::describe_ports() {
  status_.clear_ports();
  for (std::size_t index = 0; index < settings_.ports.size(); ++index) {
    const auto& own = readings_.snapshot.ports.at(index);
    const std::string& name = settings_.ports[index].name;
    auto& port = *status_.add_ports();
    port.set_name(name);
    port.set_link_up(own.link_up);
    port.set_received(as_count(own.received));
    port.set_malformed(as_count(own.malformed));
    port.set_sent(as_count(own.sent));
    port.set_unsent(as_count(own.unsent));
    if (!own.link_up)
      complain(AlarmKind::kLinkDown, name, fmt::format("port \"{}\" has no link", name));
    if (own.unsent > measured_.ports.at(index).unsent) {
      complain(AlarmKind::kOutputBlocked, name,
               fmt::format("port \"{}\" cannot send: no link, no route or no answer to ARP", name));
    }
  }
}

void Monitor::measure_services(const config::PlanFile& plan, Ticks interval, Uptime now) {
  const auto& counters = readings_.snapshot.counters;
  status_.clear_services();
  for (const auto index : plan.plan.services.indices()) {
    const auto& planned = plan.plan.services[index];
    const auto& own = counters.services.at(index);
    auto& service = *status_.add_services();
    service.set_id(ts::number(planned.output_id));
    service.set_name(ts::decode_text(planned.name ? ts::ByteView{*planned.name}
                                                  : ts::ByteView{own.name}.first(own.name_size)));
    service.set_feed(plan.plan.feeds[planned.feed].name);
    service.set_present(own.listed);
    service.set_bit_rate(bit_rate(
        own.packets.placed - measured_.counters.services.at(index).packets.placed, interval));
    service.set_dropped_packets(as_count(own.packets.dropped));
    service.set_ecm_changes(as_count(own.ecm_changes));
    if (own.listed || interval == 0s) continue;
    complain(
        AlarmKind::kServiceMissing, std::to_string(service.id()),
        fmt::format("service {} is not in feed \"{}\"", ts::number(planned.id), service.feed()));
  }
  std::int64_t dropped = 0;
  for (const auto lane : counters.lanes.indices()) {
    dropped += counters.lanes.at(lane).dropped - measured_.counters.lanes.at(lane).dropped;
  }
  status_.set_dropped_packets(status_.dropped_packets() + as_count(dropped));
  if (dropped > 0)
    pulse(AlarmKind::kOverload, "", fmt::format("{} packets dropped in a second", dropped), now);
}

void Monitor::describe_plan(const config::PlanFile& plan) {
  const Snapshot& snapshot = readings_.snapshot;
  status_.set_plan_fingerprint(config::to_string(plan.fingerprint));
  status_.set_stream_rules(ts::number(plan.plan.stream_rules));
  status_.set_mode(mode_text(plan.plan, snapshot.signalled));
  if (snapshot.counters.clashes > 0) complain(AlarmKind::kPidClash, "", clash_);
  if (snapshot.signalled && config::mode_is_wrong(*snapshot.signalled, plan.plan)) {
    complain(AlarmKind::kWrongMode, "",
             config::explain(engine::ModeSignalled{*snapshot.signalled}, plan));
  }
}

void Monitor::describe_clock(Uptime now) {
  const auto& [reading, gps] = readings_.clock;
  auto& clock = *status_.mutable_clock();
  clock.Clear();
  clock.set_state(static_cast<Status::ClockState>(reading.state));
  clock.set_fault(static_cast<Status::ClockFault>(reading.fault));
  clock.set_detail(std::string{explain(reading.fault)});
  clock.set_satellites(static_cast<std::uint32_t>(std::max(0, gps.satellites)));
  if (now - gps.pps_at < 3s)
    clock.set_pps_error_us(static_cast<double>(gps.pps_error.count()) / 27);
  ever_locked_ |= reading.state != ClockState::kLost;
  if (reading.state == ClockState::kHoldover) {
    clock.set_holdover_left_s(
        static_cast<std::uint32_t>(std::max<std::int64_t>(0, (reading.valid_until - now) / 1s)));
    complain(AlarmKind::kGpsHoldover, "", fmt::format("holdover: {}", clock.detail()));
  } else if (reading.state == ClockState::kLost) {
    complain(AlarmKind::kGpsLost, "", fmt::format("no time: {}", clock.detail()));
  } else if (reading.state == ClockState::kWithoutGps) {
    clock.set_detail(settings_.clock.source == ClockSource::kFeed ? "following the feed"
                                                                  : "on the system clock");
    complain(AlarmKind::kWithoutGps, "", "running without GPS, " + clock.detail());
  }
  if (reading.date_refused && settings_.clock.source != ClockSource::kFeed) {
    complain(AlarmKind::kDateRefused, "",
             "the date from GPS or from the system clock is not believed");
  }
  const Ticks behind = readings_.snapshot.feed_behind_clock;
  if (std::chrono::abs(behind) > daemon::kLargestDateDifference) {
    complain(AlarmKind::kTimeMismatch, "",
             fmt::format("the feed's time and the clock differ by at least {} s",
                         std::chrono::abs(behind) / 1s));
  }
}

void Monitor::describe_output(Uptime now) {
  const Snapshot& snapshot = readings_.snapshot;
  if (!snapshot.sending) status_.clear_margin_ms();
  if (now - last_frame_ > 2s) status_.set_load_percent(0);
  status_.clear_link_delay_ms();
  if (snapshot.link_delay) status_.set_link_delay_ms(in_milliseconds(*snapshot.link_delay));
  if (!snapshot.outlet_flowing)
    complain(AlarmKind::kOutputBlocked, "", "the output device does not take the stream");
  const auto& state = readings_.board;
  if (!state) return;
  auto& board = *status_.mutable_modulator();
  if (board.answering() &&
      (state->underflows > board.underflows() || state->overflows > board.overflows())) {
    pulse(AlarmKind::kModulatorFault, "", "the modulator's buffer ran empty or over", now);
  }
  board.set_answering(state->answering);
  board.set_muted(state->muted);
  board.set_radiating(state->radiating);
  board.set_frequency_hz(static_cast<std::uint32_t>(state->frequency.count));
  board.set_margin_ms(in_milliseconds(state->margin));
  board.set_underflows(state->underflows);
  board.set_overflows(state->overflows);
  board.set_fault(state->fault);
  if (!state->answering) {
    complain(AlarmKind::kModulatorSilent, "", "the modulator does not answer on its control line");
  } else if (!state->fault.empty()) {
    complain(AlarmKind::kModulatorFault, "", "the modulator reports: " + state->fault);
  }
}

std::pair<Status::State, std::string> Monitor::state(const config::PlanFile* plan,
                                                     Uptime now) const {
  const Snapshot& snapshot = readings_.snapshot;
  if (plan == nullptr) return {Status::ACQUIRING, "waiting for a plan"};
  if (status_.stalled()) return {Status::MUTED, "the packet thread has stalled"};
  if (snapshot.hold == Hold::kOperator) return {Status::MUTED, "by the operator"};
  if (snapshot.hold == Hold::kClock) {
    return {ever_locked_ ? Status::MUTED : Status::ACQUIRING,
            "waiting for the time: " + status_.clock().detail()};
  }
  if (snapshot.hold == Hold::kDate) return {Status::MUTED, "the feed's time is not the clock's"};
  if (snapshot.sending) {
    const bool holdover = readings_.clock.reading.state == ClockState::kHoldover;
    return {holdover ? Status::HOLDOVER : Status::ON_AIR, holdover ? status_.clock().detail() : ""};
  }
  if (snapshot.waiting.what != engine::Waiting::For::kNothing) {
    const std::string waiting = "waiting for " + config::explain(snapshot.waiting, plan->plan);
    if (mute_cause_)
      return {Status::MUTED, fmt::format("{}; {}", config::explain(*mute_cause_), waiting)};
    return {Status::ACQUIRING, waiting};
  }
  if (!snapshot.outlet_flowing)
    return {Status::MUTED, "the output device does not take the stream"};
  if (now - last_late_ < 3s) return {Status::MUTED, "frames would be late"};
  return {Status::ACQUIRING, "waiting for the next frame"};
}

void Monitor::describe_state(const config::PlanFile* plan, Uptime now) {
  status_.set_stalled(now - readings_.snapshot.taken > 2s);
  const auto [own, reason] = state(plan, now);
  status_.set_state(own);
  status_.set_reason(reason);
  if (own != Status::ON_AIR && own != Status::HOLDOVER &&
      readings_.snapshot.hold != Hold::kOperator) {
    complain(AlarmKind::kOffAir, "", "off air: " + reason);
  }
}

}  // namespace sfn::site
