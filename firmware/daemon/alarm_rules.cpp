#include "firmware/daemon/alarm_rules.h"

#include "firmware/core/time/ticks.h"

namespace sfn::daemon {

// The switch has no default, so that the compiler finds a kind that lacks its rule.
// NOLINTNEXTLINE(readability-function-size): it is a table.
AlarmRule rule_of(AlarmKind kind) {
  using enum AlarmKind;
  using proto::CRITICAL;
  using proto::MAJOR;
  using proto::WARNING;
  switch (kind) {
    case kOffAir:
      return {"off-air", CRITICAL, "output",
              5s,        2s,       "Follow the reason given, and the other alarms."};
    case kNotConfigured:
      return {"not-configured",
              CRITICAL,
              "system",
              0s,
              0s,
              "Apply a valid plan and settings, or roll back."};
    case kFeedLost:
      return {"feed-lost", MAJOR, "input",
              2s,          2s,    "Check the dish, the demodulator and the network to it."};
    case kPathLost:
      return {"path-lost", WARNING, "input",
              2s,          2s,      "Repair the path; the feed has no spare until then."};
    case kLinkDown:
      return {"link-down", MAJOR, "input",
              2s,          2s,    "Check the cable and the switch, or the SRT peer."};
    case kTunerUnlocked:
      return {"tuner-unlocked",
              MAJOR,
              "input",
              2s,
              2s,
              "Check the dish, the LNB and the tuning in the settings."};
    case kFeedDamage:
      return {"feed-damage", WARNING,
              "input",       0s,
              10s,           "Check reception and the network; consider FEC or a second path."};
    case kFeedUnsteady:
      return {"feed-unsteady",
              MAJOR,
              "input",
              5s,
              2s,
              "Make the demodulator pass every packet, null packets too."};
    case kGpsHoldover:
      return {
          "gps-holdover",
          MAJOR,
          "clock",
          3s,
          2s,
          "Check the antenna, the PPS cable, gpsd and chrony, or linuxptp, before holdover ends."};
    case kGpsLost:
      return {"gps-lost", CRITICAL,
              "clock",    3s,
              2s,         "Check the antenna, the PPS cable, gpsd and chrony, or linuxptp."};
    case kDateRefused:
      return {"date-refused",
              WARNING,
              "clock",
              2s,
              5s,
              "Update or replace the GPS receiver, and set the system clock."};
    case kWithoutGps:
      return {"without-gps",
              WARNING,
              "clock",
              0s,
              0s,
              "Set the clock source to GPS or PTP before the site goes into service."};
    case kTimeMismatch:
      return {"time-mismatch",
              MAJOR,
              "clock",
              2s,
              2s,
              "Check the date here and at the head-end, and the plan's epoch."};
    case kServiceMissing:
      return {"service-missing",
              MAJOR,
              "engine",
              3s,
              2s,
              "Ask the satellite operator, or correct the plan."};
    case kPidClash: return {"pid-clash", MAJOR, "engine", 0s, 2s, "Add a remap to the plan."};
    case kWrongMode:
      return {
          "wrong-mode", MAJOR,
          "engine",     0s,
          2s,           "Make the head-end's MIPs and the plan agree on a non-hierarchical mode."};
    case kOverload:
      return {"overload", MAJOR, "engine",
              0s,         10s,   "Keep fewer services or components, or choose a faster mode."};
    case kUnproven:
      return {"unproven", WARNING,
              "engine",   0s,
              10s,        "Cure the damage to the feed; neighbours may have been disturbed."};
    case kMarginLow:
      return {"margin-low", WARNING,
              "output",     0s,
              10s,          "Lower latency_ms, or raise the maximum delay or emission delay."};
    case kFramesLate:
      return {"frames-late", MAJOR,
              "output",      0s,
              10s,           "Check the link delay, the load on the box, and the modulator."};
    case kOutputBlocked:
      return {"output-blocked",
              MAJOR,
              "output",
              1s,
              3s,
              "Check the modulator, its address, and its cable."};
    case kModulatorSilent:
      return {"modulator-silent", MAJOR, "output", 3s, 2s, "Check the control line and the board."};
    case kModulatorFault:
      return {"modulator-fault", MAJOR, "output", 0s, 10s, "See the board's own diagnosis."};
    case kOperatorMute:
      return {"operator-mute", WARNING, "output", 0s, 0s, "Unmute when the work is done."};
    case kLocalMode:
      return {"local-mode", WARNING, "system",
              0s,           0s,      "Switch back to remote before leaving the site."};
    case kStorage:
      return {"storage", MAJOR, "system", 0s, 5s, "Check the data partition for space and faults."};
    case kUpdateFailed:
      return {
          "update-failed", WARNING, "system", 0s, 0s, "Follow the reason given, and update again."};
    case kNotRealTime:
      return {"not-real-time",
              WARNING,
              "system",
              0s,
              0s,
              "Start the daemon from its unit, which grants the rights; check the cpu setting."};
    case kFeedLate:
      return {"feed-late", MAJOR, "input",
              0s,          5s,    "Check the link, the head-end's clock and this one."};
    case kLeapMismatch:
      return {"leap-mismatch",
              MAJOR,
              "clock",
              5s,
              2s,
              "Give the side that missed the leap second its TAI - UTC, or correct its clock."};
    case kSecondsFromFeed:
      return {"seconds-from-feed",
              WARNING,
              "clock",
              0s,
              0s,
              "Give the head-end true time, and remove the setting."};
    case kFramesBroken:
      return {"frames-broken",
              MAJOR,
              "output",
              0s,
              10s,
              "Check the output's link, its speed and its route."};
    case kDamageRecurs:
      return {
          "damage-recurs",
          MAJOR,
          "engine",
          0s,
          2s,
          "Cure the damage to the feed, or mute the site: it disturbs its neighbours each time."};
    case kInterrupted:
      return {
          "interrupted", MAJOR, "output", 0s, 60s, "Follow the reason given, and the event log."};
    case kSourceErrors:
      return {
          "source-errors",
          WARNING,
          "input",
          0s,
          10s,
          "Tell the satellite operator. If other sites do not have them, check this demodulator."};
    case kHandoverStuck:
      return {"handover-stuck",
              MAJOR,
              "engine",
              0s,
              0s,
              "Roll back, or give the feed what the plan waits for."};
    case kFreeRunning:
      return {
          "free-running", CRITICAL, "clock", 0s, 2s, "Restore GPS or PTP, or change to the twin."};
    case kGivingWay:
      return {"giving-way", MAJOR, "output",
              0s,           2s,    "Restore GPS or PTP; this head-end then sends again."};
    case kSlewing:
      return {"slewing", WARNING,
              "clock",   2s,
              2s,        "Wait. If the sites withhold meanwhile, restart sfnhead, which steps it."};
    case kInputClash:
      return {
          "input-clash", MAJOR,
          "engine",      0s,
          10s,           "Change the PID or the service id, in the input or in these settings."};
    case kCarrierFull:
      return {"carrier-full",
              MAJOR,
              "engine",
              0s,
              10s,
              "Lower the input's rate, or raise carrier_bit_rate."};
    case kPcrJump:
      return {"pcr-jump", WARNING, "input", 0s, 10s, "Check the encoder, and the network from it."};
    case kReferenceLost:
      return {"reference-lost",
              CRITICAL,
              "tap",
              3s,
              2s,
              "Make the multiplexer pass the whole service, on the same PIDs."};
    case kReferenceSpoilt:
      return {"reference-spoilt",
              MAJOR,
              "tap",
              5s,
              10s,
              "Make the multiplexer restamp it by the time waited, and the tap pass null packets."};
    case kTwinSilent:
      return {"twin-silent",
              MAJOR,
              "tap",
              3s,
              2s,
              "Check the twin, and that the multiplexer passes its PID."};
    case kInputLost:
      return {"input-lost", MAJOR, "input",
              0s,           10s,   "Check the multiplexer and the network from it."};
    case kNoAudio:
      return {
          "no-audio",
          MAJOR,
          "engine",
          3s,
          2s,
          "Correct keep_language or drop_language, or ask why the feed's languages have changed."};
    case kChannelSilent:
      return {
          "channel-silent",
          WARNING,
          "channel",
          5s,
          2s,
          "Check the head-end, the multiplexer's PIDs, and the network and keys in the settings."};
    case kChannelRefused:
      return {"channel-refused",
              WARNING,
              "channel",
              0s,
              10s,
              "Check the keys and both clocks. If they are right, somebody else is sending."};
    case kPlanLacking:
      return {"plan-lacking",
              MAJOR,
              "channel",
              0s,
              2s,
              "Follow the reason given: leave local mode, correct the settings, or update."};
    case kPlanDiffers:
      return {"plan-differs",
              MAJOR,
              "channel",
              5s,
              2s,
              "If this site alone has it, apply the network's plan here. If all have, force their "
              "plan at "
              "the head-end."};
    case kFrameDiffers:
      return {"frame-differs",
              WARNING,
              "channel",
              0s,
              0s,
              "If it recurs, check this site's demodulator and memory."};
    case kWitnessesAgainst:
      return {
          "witnesses-against",
          MAJOR,
          "channel",
          0s,
          10s,
          "Check this site's demodulator, memory and firmware. If all sites have it, suspend the "
          "witnesses."};
    case kUnwitnessed:
      return {"unwitnessed", WARNING, "channel",
              10s,           2s,      "See the head-ends' alarms, and their taps."};
    case kOrderedMute:
      return {"ordered-mute",
              WARNING,
              "channel",
              0s,
              0s,
              "Revoke the order at the head-end when the work is done."};
    case kChannelDown:
      return {"channel-down",
              MAJOR,
              "channel",
              3s,
              2s,
              "Follow the reason given. Until then no plan, witness or alert reaches the sites "
              "from here."};
    case kTwinDiffers:
      return {"twin-differs",
              MAJOR,
              "channel",
              0s,
              5s,
              "Give both units the same networks and timetables, and each the other's key."};
    case kWitnessIdle:
      return {"witness-idle",
              WARNING,
              "channel",
              10s,
              2s,
              "Follow the reason given. Meanwhile a wrong site may go unnoticed."};
    case kSitesMuted:
      return {"sites-muted",
              CRITICAL,
              "channel",
              0s,
              2s,
              "If the sites are right, suspend the witnesses. Then check the taps."};
    case kSentinelSilent:
      return {"sentinel-silent",
              WARNING,
              "channel",
              10s,
              2s,
              "Check the site, the link to it, and its token."};
    case kAlertOn:
      return {"alert-on", WARNING, "channel", 0s, 0s, "End the alert when the emergency is over."};
    case kTimetableUnfit:
      return {"timetable-unfit",
              WARNING,
              "channel",
              0s,
              0s,
              "Define the substitution in the plan, or correct the timetable."};
    case kCopyLost:
      return {"copy-lost", WARNING,
              "input",     2s,
              2s,          "Check that copy's receiver or line; the feed has one spare fewer."};
    case kCopyDiffers:
      return {"copy-differs",
              MAJOR,
              "input",
              0s,
              5s,
              "Tune every copy to the same carrier, and make each pass all packets unchanged."};
    case kPortOverrun:
      return {"port-overrun",
              WARNING,
              "input",
              0s,
              10s,
              "Give the packet thread a core of its own, or keep other traffic off the port."};
    case kInputDiscarded:
      return {
          "input-discarded",
          WARNING,
          "input",
          0s,
          10s,
          "Follow the reason given: stop the other sender, or correct the sender or the network."};
    case kBufferShort:
      return {"buffer-short",
              WARNING,
              "input",
              0s,
              60s,
              "Set buffer_ms as the text says, or make the encoder send at a constant rate."};
    case kGuideCut:
      return {"guide-cut",
              WARNING,
              "engine",
              0s,
              10s,
              "Keep less of the guide with eit or eit_other, keep fewer services, or choose a "
              "faster mode."};
    case kKeyLacking:
      return {"key-lacking", MAJOR, "engine", 0s, 0s, "Store the BISS key in this box."};
    case kKeyWrong:
      return {"key-wrong",
              MAJOR,
              "engine",
              0s,
              5s,
              "Ask the uplink for its key, store it at every site, and name it in the next plan."};
    case kQuorumUnreachable:
      return {"quorum-unreachable",
              WARNING,
              "channel",
              10s,
              2s,
              "Give each head-end a dish and a receiver of its own, and name them with tap_id."};
    case kEngineFailed:
      return {"engine-failed",
              MAJOR,
              "engine",
              0s,
              10s,
              "Cancel or replace the plan, and send a support bundle to the maker."};
    case kPartnerLost:
      return {"partner-lost",
              MAJOR,
              "system",
              5s,
              2s,
              "Check the other box of the pair, the link to it, and the partner in the settings."};
    case kPartnerOffAir:
      return {"partner-off-air",
              MAJOR,
              "output",
              5s,
              2s,
              "Follow the alarms of the other box. The exciter has no spare until then."};
    case kPartnerDiffers:
      return {
          "partner-differs",
          MAJOR,
          "output",
          10s,
          2s,
          "Give both boxes the same plans and output settings. Until then, mute the wrong box."};
    case kCarouselSilent:
      return {"carousel-silent",
              WARNING,
              "channel",
              20s,
              2s,
              "Check that the multiplexer passes the maintenance PIDs, and that the head-end and "
              "the site have the same owner_key."};
    case kOrderFailed:
      return {"order-failed",
              MAJOR,
              "system",
              0s,
              0s,
              "Follow the reason given, and send a new order. The alarm ends after a day."};
    case kHomeCarrier:
      return {
          "home-carrier",
          MAJOR,
          "input",
          0s,
          0s,
          "Check the feed. If the transponder has moved, send a retune order on the home carrier."};
    case kBundleLacking:
      return {
          "bundle-lacking",
          MAJOR,
          "system",
          10s,
          2s,
          "Make room on the data partition. At a head-end, give the order again, with its bundle."};
    case kSentinelRolledBack:
      return {"sentinel-rolled-back",
              MAJOR,
              "system",
              0s,
              5s,
              "Cancel the install orders of the later waves, and read the sentinel's event log."};
    case kNationalPlp:
      return {
          "national-plp",
          MAJOR,
          "engine",
          0s,
          2s,
          "Restore the regional feed. If the neighbours still have it, mute this site until then."};
    case kPlansContradict:
      return {
          "plans-contradict",
          WARNING,
          "engine",
          10s,
          2s,
          "Send the plan that is missing. A lineup changes all the plans of a region together."};
    case kSpareGateway:
      return {"spare-gateway",
              MAJOR,
              "input",
              0s,
              2s,
              "Restore the main input. If the neighbours are still on the main gateway, mute this "
              "site until then."};
  }
  return {};
}

std::span<const AlarmKind> alarm_kinds() {
  static const std::vector<AlarmKind> kAll = [] {
    std::vector<AlarmKind> all;
    for (std::uint8_t number = 0; !rule_of(AlarmKind{number}).name.empty(); ++number)
      all.push_back(AlarmKind{number});
    return all;
  }();
  return kAll;
}

std::optional<AlarmKind> alarm_named(std::string_view name) {
  for (const AlarmKind kind : alarm_kinds()) {
    if (rule_of(kind).name == name) return kind;
  }
  return {};
}

}  // namespace sfn::daemon
