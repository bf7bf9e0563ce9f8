#include "firmware/daemon/alarms.h"

#include "firmware/daemon/event_log.h"

namespace sfn::daemon {
namespace {

constexpr std::size_t kClearedKept = 20;

using proto::CRITICAL;
using proto::MAJOR;
using proto::WARNING;

constexpr auto kAlarmRules = std::to_array<AlarmRule>({
    {"off-air", CRITICAL, "output", 5s, 2s, "Follow the reason given, and the other alarms."},
    {"not-configured", CRITICAL, "system", 0s, 0s,
     "Apply a valid plan and settings, or roll back."},
    {"feed-lost", MAJOR, "input", 2s, 2s, "Check the dish, the demodulator and the network to it."},
    {"path-lost", WARNING, "input", 2s, 2s, "Repair the path; the feed has no spare until then."},
    {"link-down", MAJOR, "input", 2s, 2s, "Check the cable and the switch, or the SRT peer."},
    {"tuner-unlocked", MAJOR, "input", 2s, 2s,
     "Check the dish, the LNB and the tuning in the settings."},
    {"feed-damage", WARNING, "input", 0s, 10s,
     "Check reception and the network; consider FEC or a second path."},
    {"feed-unsteady", MAJOR, "input", 5s, 2s,
     "Make the demodulator pass every packet, null packets too."},
    {"gps-holdover", MAJOR, "clock", 3s, 2s,
     "Check the antenna, the PPS cable, gpsd and chrony, or linuxptp, before holdover ends."},
    {"gps-lost", CRITICAL, "clock", 3s, 2s,
     "Check the antenna, the PPS cable, gpsd and chrony, or linuxptp."},
    {"date-refused", WARNING, "clock", 2s, 5s,
     "Update or replace the GPS receiver, and set the system clock."},
    {"without-gps", WARNING, "clock", 0s, 0s,
     "Set the clock source to GPS or PTP before the site goes into service."},
    {"time-mismatch", MAJOR, "clock", 2s, 2s,
     "Check the date here and at the head-end, and the plan's epoch."},
    {"service-missing", MAJOR, "engine", 3s, 2s,
     "Ask the satellite operator, or correct the plan."},
    {"pid-clash", MAJOR, "engine", 0s, 2s, "Add a remap to the plan."},
    {"wrong-mode", MAJOR, "engine", 0s, 2s,
     "Make the head-end's MIPs and the plan agree on a non-hierarchical mode."},
    {"overload", MAJOR, "engine", 0s, 10s,
     "Keep fewer services or components, or choose a faster mode."},
    {"unproven", WARNING, "engine", 0s, 10s,
     "Cure the damage to the feed; neighbours may have been disturbed."},
    {"margin-low", WARNING, "output", 0s, 10s,
     "Lower latency_ms, or raise the maximum delay or emission delay."},
    {"frames-late", MAJOR, "output", 0s, 10s,
     "Check the link delay, the load on the box, and the modulator."},
    {"output-blocked", MAJOR, "output", 1s, 3s, "Check the modulator, its address, and its cable."},
    {"modulator-silent", MAJOR, "output", 3s, 2s, "Check the control line and the board."},
    {"modulator-fault", MAJOR, "output", 0s, 10s, "See the board's own diagnosis."},
    {"operator-mute", WARNING, "output", 0s, 0s, "Unmute when the work is done."},
    {"local-mode", WARNING, "system", 0s, 0s, "Switch back to remote before leaving the site."},
    {"storage", MAJOR, "system", 0s, 5s, "Check the data partition for space and faults."},
    {"update-failed", WARNING, "system", 0s, 0s, "Follow the reason given, and update again."},
    {"not-real-time", WARNING, "system", 0s, 0s,
     "Start the daemon from its unit, which grants the rights; check the cpu setting."},
    {"feed-late", MAJOR, "input", 0s, 5s, "Check the link, the head-end's clock and this one."},
    {"leap-mismatch", MAJOR, "clock", 5s, 2s,
     "Give the side that missed the leap second its TAI - UTC, or correct its clock."},
    {"seconds-from-feed", WARNING, "clock", 0s, 0s,
     "Give the head-end true time, and remove the setting."},
    {"frames-broken", MAJOR, "output", 0s, 10s,
     "Check the output's link, its speed and its route."},
    {"damage-recurs", MAJOR, "engine", 0s, 2s,
     "Cure the damage to the feed, or mute the site: it disturbs its neighbours each time."},
    {"interrupted", MAJOR, "output", 0s, 60s, "Follow the reason given, and the event log."},
    {"source-errors", WARNING, "input", 0s, 10s,
     "Tell the satellite operator. If other sites do not have them, check this demodulator."},
    {"handover-stuck", MAJOR, "engine", 0s, 0s,
     "Roll back, or give the feed what the plan waits for."},
    {"free-running", CRITICAL, "clock", 0s, 2s, "Restore GPS or PTP, or change to the twin."},
    {"giving-way", MAJOR, "output", 0s, 2s, "Restore GPS or PTP; this head-end then sends again."},
    {"slewing", WARNING, "clock", 2s, 2s,
     "Wait. If the sites withhold meanwhile, restart sfnhead, which steps it."},
    {"input-clash", MAJOR, "engine", 0s, 10s,
     "Change the PID or the service id, in the input or in these settings."},
    {"carrier-full", MAJOR, "engine", 0s, 10s,
     "Lower the input's rate, or raise carrier_bit_rate."},
    {"pcr-jump", WARNING, "input", 0s, 10s, "Check the encoder, and the network from it."},
    {"reference-lost", CRITICAL, "tap", 3s, 2s,
     "Make the multiplexer pass the whole service, on the same PIDs."},
    {"reference-spoilt", MAJOR, "tap", 5s, 10s,
     "Make the multiplexer restamp it by the time waited, and the tap pass null packets."},
    {"twin-silent", MAJOR, "tap", 3s, 2s,
     "Check the twin, and that the multiplexer passes its PID."},
    {"input-lost", MAJOR, "input", 0s, 10s, "Check the multiplexer and the network from it."},
    {"no-audio", MAJOR, "engine", 3s, 2s,
     "Correct keep_language or drop_language, or ask why the feed's languages have changed."},
    {"channel-silent", WARNING, "channel", 5s, 2s,
     "Check the head-end, the multiplexer's PIDs, and the network and keys in the settings."},
    {"channel-refused", WARNING, "channel", 0s, 10s,
     "Check the keys and both clocks. If they are right, somebody else is sending."},
    {"plan-lacking", MAJOR, "channel", 0s, 2s,
     "Follow the reason given: leave local mode, correct the settings, or update."},
    {"plan-differs", MAJOR, "channel", 5s, 2s,
     "If this site alone has it, apply the network's plan here. If all have, force their plan at "
     "the head-end."},
    {"frame-differs", WARNING, "channel", 0s, 0s,
     "If it recurs, check this site's demodulator and memory."},
    {"witnesses-against", MAJOR, "channel", 0s, 10s,
     "Check this site's demodulator, memory and firmware. If all sites have it, suspend the "
     "witnesses."},
    {"unwitnessed", WARNING, "channel", 10s, 2s, "See the head-ends' alarms, and their taps."},
    {"ordered-mute", WARNING, "channel", 0s, 0s,
     "Revoke the order at the head-end when the work is done."},
    {"channel-down", MAJOR, "channel", 3s, 2s,
     "Follow the reason given. Until then no plan, witness or alert reaches the sites from here."},
    {"twin-differs", MAJOR, "channel", 0s, 5s,
     "Give both units the same networks and timetables, and each the other's key."},
    {"witness-idle", WARNING, "channel", 10s, 2s,
     "Follow the reason given. Meanwhile a wrong site may go unnoticed."},
    {"sites-muted", CRITICAL, "channel", 0s, 2s,
     "If the sites are right, run sfnctl witness suspend. Then check the taps."},
    {"sentinel-silent", WARNING, "channel", 10s, 2s,
     "Check the site, the link to it, and its token."},
    {"alert-on", WARNING, "channel", 0s, 0s, "End it with sfnctl substitute none."},
    {"timetable-unfit", WARNING, "channel", 0s, 0s,
     "Define the substitution in the plan, or correct the timetable."},
    {"copy-lost", WARNING, "input", 2s, 2s,
     "Check that copy's receiver or line; the feed has one spare fewer."},
    {"copy-differs", MAJOR, "input", 0s, 5s,
     "Tune every copy to the same carrier, and make each pass all packets unchanged."},
    {"port-overrun", WARNING, "input", 0s, 10s,
     "Give the packet thread a core of its own, or keep other traffic off the port."},
    {"input-discarded", WARNING, "input", 0s, 10s,
     "Follow the reason given: stop the other sender, or correct the sender or the network."},
    {"buffer-short", WARNING, "input", 0s, 60s,
     "Set buffer_ms as the text says, or make the encoder send at a constant rate."},
    {"guide-cut", WARNING, "engine", 0s, 10s,
     "Keep less of the guide with eit or eit_other, keep fewer services, or choose a faster mode."},
    {"key-lacking", MAJOR, "engine", 0s, 0s, "Store the key with sfnctl biss add."},
    {"key-wrong", MAJOR, "engine", 0s, 5s,
     "Ask the uplink for its key, store it at every site, and name it in the next plan."},
    {"quorum-unreachable", WARNING, "channel", 10s, 2s,
     "Give each head-end a dish and a receiver of its own, and name them with tap_id."},
    {"engine-failed", MAJOR, "engine", 0s, 10s,
     "Cancel or replace the plan, and send a support bundle to the maker."},
});
static_assert(kAlarmRules.size() == static_cast<std::size_t>(AlarmKind::kEngineFailed) + 1);

}  // namespace

std::span<const AlarmRule> alarm_rules() { return kAlarmRules; }

void Alarms::update(const Conditions& conditions, Utc time, platform::Uptime now,
                    const Changed& changed) {
  for (const auto& condition : conditions) {
    Entry& entry = entries_.try_emplace({condition.kind, condition.subject}, Entry{{}, now, now})
                       .first->second;
    entry.seen = now;
    entry.alarm.set_text(condition.text);
  }
  for (auto next = entries_.begin(); next != entries_.end();) {
    const auto own = next++;
    const AlarmRule& rule = kAlarmRules.at(static_cast<std::size_t>(own->first.first));
    auto& [alarm, since, seen] = own->second;
    if (seen == now) {
      if (alarm.has_raised() || now - since < rule.raise_after) continue;
      alarm.set_name(std::string{rule.name});
      alarm.set_subject(own->first.second);
      alarm.set_severity(rule.severity);
      alarm.set_stage(std::string{rule.stage});
      alarm.set_remedy(std::string{rule.remedy});
      *alarm.mutable_raised() = to_timestamp(time);
      changed(alarm);
    } else if (!alarm.has_raised()) {
      entries_.erase(own);
    } else if (now - seen >= rule.clear_after) {
      *alarm.mutable_cleared() = to_timestamp(time);
      changed(alarm);
      remember(alarm);
      entries_.erase(own);
    }
  }
}

void Alarms::remember(const proto::Alarm& cleared) {
  cleared_.push_front(cleared);
  cleared_.resize(std::min(cleared_.size(), kClearedKept));
}

void Alarms::fill(proto::Status& status) const {
  for (const auto severity : {CRITICAL, MAJOR, WARNING}) {
    for (const auto& entry : entries_) {
      if (entry.second.alarm.severity() == severity) *status.add_alarms() = entry.second.alarm;
    }
  }
  for (const auto& alarm : cleared_) *status.add_cleared_alarms() = alarm;
}

}  // namespace sfn::daemon
