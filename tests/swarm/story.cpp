#include "tests/swarm/story.h"

#include <fmt/format.h>

#include <algorithm>
#include <random>

namespace sfn::test::swarm {
namespace {

using enum Kind;

constexpr Ticks kLatestFirstStart = 20s;
constexpr Ticks kLatestStart = 45s;

std::vector<KindRule> input_kinds() {
  constexpr Target kInput = Target::kInput;
  return {
      {kFade, "fade", kInput, 5ms, 3s, {kFade, kInputDead}},
      {kErrorFlags, "error flags", kInput, 100ms, 6s, {kErrorFlags, kLostDatagrams}},
      {kLostDatagrams, "lost datagrams", kInput, 100ms, 6s, {kLostDatagrams, kFade}},
      {kInputDead, "dead input", kInput, 5ms, 6s, {kInputDead}},
      {kInputLate, "late input", kInput, 1s, 6s},
      {kWrongBytes, "wrong bytes", kInput, 100ms, 14s},
      {kOneWrongPcr, "one wrong reference PCR at an input", kInput, 200ms, 200ms},
      {kInputWrongTime, "input with another time", kInput, 4s, 14s, {kFade}},
      {kInputWithoutReference, "input without reference", kInput, 100ms, 6s},
      {kOtherFraming, "sender restarts with another framing", kInput, 500ms, 14s, {kLostDatagrams}},
  };
}

std::vector<KindRule> box_kinds() {
  constexpr Target kSite = Target::kSite;
  constexpr Target kUnit = Target::kHeadEnd;
  return {
      {kLossOnAllInputs, "loss on all inputs", kSite, 4s, 12s},
      {kSiteCrash, "site crashes", kSite, 100ms, 15s},
      {kSiteStall, "site stalls", kSite, 50ms, 2s},
      {kSiteLosesGps, "site loses GPS or its grandmaster", kSite, 3s, 15s},
      {kSiteBootsWithWrongDate, "site boots with a wrong date", kSite, 4s, 8s},
      {kSiteDiskFull, "site's disk is full", kSite, 3s, 25s, {kSiteCrash, kPlanSoon, kMute}},
      {kSiteDiskReadOnly, "site's disk is read-only", kSite, 3s, 25s, {kSiteCrash, kPlanSoon}},
      {kEngineThrows, "site's engine throws", kSite, 3s, 10s, {kPlanInAnHour, kSiteCrash}},
      {kMutedAtSite,
       "site is muted by its own operator",
       kSite,
       1s,
       8s,
       {kSiteCrash, kSiteDiskFull}},
      {kDamagePastLimit, "more damage than the site allows", kSite, 4s, 8s},
      {kHeadEndCrash, "head-end crashes", kUnit, 100ms, 15s, {kMute, kAlert, kPlanSoon}},
      {kHeadEndRestart, "head-end restarts", kUnit, 200ms, 1s},
      {kHeadEndStall, "head-end stalls", kUnit, 50ms, 2s},
      {kHeadEndLosesGps, "head-end loses GPS", kUnit, 4s, 15s},
      {kHeadEndBootsWithoutGps, "head-end boots without GPS", kUnit, 12s, 20s},
      {kHeadEndBootsWithWrongDate, "head-end boots with a wrong date", kUnit, 4s, 10s},
      {kHeadEndDiskFull, "head-end's disk is full", kUnit, 2s, 8s, {kEndAlert, kEndAlert, kMute}},
      {kHeadEndDiskReadOnly, "head-end's disk is read-only", kUnit, 2s, 10s, {kHeadEndRestart}},
      {kTapDead, "dead tap", kUnit, 1s, 20s, {kMute, kMute, kAlert, kEndAlert}},
      {kTapErrorFlags, "error flags on a tap", kUnit, 1s, 8s},
      {kTapWrongBytes, "wrong bytes on a tap", kUnit, 10s, 30s, {kSuspendWitness}},
      {kWitnessStall, "witness stalls", kUnit, 1s, 8s},
      {kWitnessThrows, "witness throws", kUnit, 1s, 10s},
  };
}

std::vector<KindRule> network_kinds() {
  constexpr Target kAll = Target::kAll;
  constexpr Target kOperator = Target::kOperator;
  return {
      {kBothTapsWrong, "wrong bytes on both taps", kAll, 4s, 8s},
      {kUplinkOutage, "uplink outage", kAll, 20ms, 4s},
      {kSharedWrongPcr, "one wrong reference PCR in the feed", kAll, 200ms, 200ms},
      {kThreePcrsAhead, "three reference PCRs two hours ahead", kAll, 300ms, 300ms},
      {kReferenceAhead, "reference an hour ahead", kAll, 2s, 8s, {kSiteCrash}},
      {kWrongMip, "one wrong MIP", kAll, 2s, 2s},
      {kLossBeforeUplink, "loss before the uplink", kAll, 100ms, 4s},
      {kFullLoad, "full load", kAll, 20s, 30s, {kPlanInAnHour}},
      {kSwapsBeforeMultiplexer, "packets change places before the multiplexer", kAll, 1s, 8s},
      {kEncoderClockSteps, "encoder's clock steps", kAll, 100ms, 6s},
      {kGuideTooLarge, "guide too large", kAll, 5s, 30s, {kSiteCrash, kLostDatagrams, kPlanSoon}},
      {kPmtChangesWithoutVersion,
       "PMT changes without its version",
       kAll,
       100ms,
       6s,
       {kPmtChangesWithoutVersion, kFade, kAlert}},
      {kPmtLapses, "PMT lapses", kAll, 4s, 12s, {kAlert, kPmtChangesWithoutVersion, kSiteCrash}},
      {kPlanSoon, "plan soon", kOperator, {}, {}, {kCancel, kLastMomentCancelAndPlan, kSiteCrash}},
      {kPlanInAnHour,
       "plan in an hour",
       kOperator,
       {},
       {},
       {kThreePcrsAhead, kReferenceAhead, kSiteBootsWithWrongDate, kHeadEndBootsWithWrongDate}},
      {kPlanWithoutAlert, "plan without the alert, then one with it", kOperator},
      {kPlanWithOtherRules, "plan with other stream rules", kOperator, {}, {}, {kAlert}},
      {kCancel, "cancel", kOperator, {}, {}, {kPlanSoon}},
      {kLastMomentCancelAndPlan, "cancel at the last moment, and another plan", kOperator},
      {kForeignPlan, "another network's plan", kOperator},
      {kPlanWithNewKey, "plan with a key that only the head-end has", kOperator},
      {kThrowingPlan, "plan that throws", kOperator},
      {kAlert,
       "alert",
       kOperator,
       {},
       {},
       {kEndAlert, kHeadEndDiskFull, kHeadEndDiskFull, kPlanWithoutAlert}},
      {kEndAlert, "end of the alert", kOperator, {}, {}, {kHeadEndRestart, kHeadEndCrash}},
      {kMute, "mute order", kOperator, {}, {}, {kUnmute, kMistypedMute}},
      {kUnmute, "unmute order", kOperator, {}, {}, {kMistypedMute}},
      {kMistypedMute, "mute order for a mistyped site", kOperator},
      {kMutesInAllNetworks, "45 mute orders in 64 networks", kOperator, {}, {}, {kMute}},
      {kSuspendWitness, "witness suspended", kOperator, {}, {}, {kWrongBytes}},
      {kResumeWitness, "witness resumed", kOperator},
  };
}

std::vector<KindRule> whole_site_kinds() {
  constexpr Target kOther = Target::kOtherMultiplex;
  return {
      {kOtherOverloaded, "another multiplex is overloaded", kOther, 4s, 20s},
      {kOtherChangesPlan, "another multiplex changes its plan", kOther, 100ms, 12s},
      {kOtherPlanThrows, "another multiplex's plan throws", kOther, 1s, 10s},
      {kOtherOutputThrows, "another multiplex's output throws", kOther, 100ms, 6s},
      {kOtherRewired, "another multiplex is added, removed or moved", kOther, 100ms, 10s},
      {kPartnerLinkFails, "partner link fails", Target::kPair, 500ms, 10s},
      {kBothRebootsDue, "both boxes of a pair are to reboot", Target::kPair, 2s, 12s},
  };
}

class Author {
 public:
  explicit Author(std::uint64_t seed) : random_(seed) {}

  Story draw() {
    draw_layout();
    long_chains_ = one_in(3);
    // A few kinds in each story, so that the rare ones are not drowned by the common.
    std::vector<Kind> kinds(1 + below(5));
    for (Kind& kind : kinds) kind = static_cast<Kind>(from(0, static_cast<int>(kResumeWitness)));
    for (std::size_t left = 1 + below(5); left > 0; --left) {
      Incident incident{.kind = kinds[below(kinds.size())], .at = between(0s, kLatestFirstStart)};
      if (!story_.incidents.empty() && one_in(2))
        incident.at = story_.incidents[below(story_.incidents.size())].at + between(0s, 2s);
      aim(incident);
      add(incident);
    }
    story_.layout.has_other_multiplex = one_in(3);
    if (story_.layout.has_other_multiplex) add_some(kOtherOverloaded, kOtherRewired, from(1, 4));
    story_.layout.is_pair = one_in(3);
    if (story_.layout.is_pair) add_some(kPartnerLinkFails, kBothRebootsDue, from(0, 2));
    // Under the second rules, any guide takes a quarter of the narrow DVB-T2 multiplex.
    story_.layout.has_guide &=
        story_.layout.stream_rules == 3 &&
        std::ranges::count(story_.incidents, kPlanWithOtherRules, &Incident::kind) == 0;
    std::ranges::sort(story_.incidents, {}, &Incident::at);
    return story_;
  }

 private:
  // The standard's distributions differ between libraries, and a seed must not.
  std::size_t below(std::size_t limit) { return random_() % limit; }
  bool one_in(std::size_t count) { return below(count) == 0; }
  int from(int least, int most) {
    return least + static_cast<int>(below(static_cast<std::size_t>(most - least) + 1));
  }
  Ticks between(Ticks least, Ticks most) {
    return from(static_cast<int>(least / 1ms), static_cast<int>(most / 1ms)) * 1ms;
  }

  void draw_layout() {
    Layout& layout = story_.layout;
    layout.is_inline = one_in(4);
    layout.units = one_in(3) ? 1 : 2;
    layout.has_channel = !one_in(8);
    if (one_in(5))
      layout.system = one_in(4) ? Layout::System::kDvbTStatedMode : Layout::System::kDvbTWithMips;
    layout.load_percent = from(30, 90);
    layout.stream_rules = one_in(4) ? 2 : 3;
    layout.has_guide = one_in(2);
    layout.sites_use_ptp = one_in(4);
    if (one_in(4)) layout.packing_dice = static_cast<std::uint32_t>(random_());
    layout.one_witness_mutes = one_in(2);
    if (one_in(4)) layout.taps = static_cast<Layout::Taps>(from(1, 2));
    layout.inputs = {InputKind::kRtpWithFec, InputKind::kRtp, InputKind::kUdp};
    for (std::size_t left = 3; left > 1; --left)
      std::swap(layout.inputs[left - 1], layout.inputs[below(left)]);
    layout.inputs.resize(one_in(3) ? 3 : 2);
    for (std::size_t input = 0; input < layout.inputs.size(); ++input)
      layout.delays.push_back(between(input == 0 ? 250ms : 150ms, input == 0 ? 350ms : 400ms));
  }

  void aim(Incident& incident) {
    incident.unit = from(1, story_.layout.units);
    incident.site = one_in(rule_of(incident.kind).target == Target::kInput ? 4 : 2)
                        ? kPlainSite
                        : kSiteWithSpares;
    incident.input = from(0, static_cast<int>(story_.layout.inputs.size()) - 1);
  }

  /// Makes the network one in which the incident can happen.
  void fit(Incident& incident) {
    Layout& layout = story_.layout;
    if (incident.kind == kLossOnAllInputs) incident.site = kSiteWithSpares;
    if (incident.kind == kDamagePastLimit) incident.site = kPlainSite;
    if (incident.site == kPlainSite) incident.input = 0;
    if (incident.kind == kMutesInAllNetworks) layout.networks = 64;
    if (incident.kind == kBothTapsWrong && one_in(2)) {
      // One receiver feeds both.
      layout.units = 2;
      layout.taps = Layout::Taps::kUnnamedOnTwoAddresses;
    }
    if (incident.kind == kTapWrongBytes && !layout.is_inline && one_in(2)) {
      // The other witness can then mute a site by itself.
      layout.units = 2;
      layout.one_witness_mutes = true;
    }
    if (incident.kind == kWrongBytes && incident.site == kPlainSite && one_in(2))
      incident.length = std::max<Ticks>(incident.length, 10s);  // Time for the witnesses to act.
    if (incident.kind == kGuideTooLarge)
      std::tie(layout.stream_rules, layout.has_guide) = std::pair{3, true};
    if (incident.kind == kEncoderClockSteps) layout.is_inline = true;
    if (incident.kind == kWrongMip) layout.system = Layout::System::kDvbTWithMips;
  }

  void add(Incident incident) {
    const KindRule& rule = rule_of(incident.kind);
    if (incident.at > kLatestStart) return;
    // Short faults are as likely as long ones.
    const bool brief = rule.shortest < 1s && rule.longest > 1s && one_in(2);
    incident.length = between(rule.shortest, brief ? 1s : rule.longest);
    incident.dice = static_cast<std::uint32_t>(random_());
    fit(incident);
    story_.incidents.push_back(incident);
    for (int tries = 0; tries < 2 && !rule.followers.empty(); ++tries) {
      if (story_.incidents.size() >= 12 || (!long_chains_ && one_in(tries == 0 ? 4 : 2))) continue;
      Incident next = incident;
      next.kind = rule.followers[below(rule.followers.size())];
      next.at += between(10ms, incident.length > 0s ? incident.length + 300ms
                               : one_in(2)          ? 3s
                                                    : 10s);
      if (one_in(long_chains_ ? 8 : 3)) aim(next);
      if (incident.kind == kSuspendWitness) next.site = kPlainSite;
      add(next);
    }
  }

  void add_some(Kind first, Kind last, int count) {
    for (; count > 0; --count) {
      const auto kind = static_cast<Kind>(from(static_cast<int>(first), static_cast<int>(last)));
      Incident incident{.kind = kind, .at = between(0s, kLatestFirstStart)};
      aim(incident);
      add(incident);
    }
  }

  std::mt19937_64 random_;
  Story story_;
  bool long_chains_ = false;  // Some faults show only after four steps at one box.
};

double seconds_in(Ticks time) { return std::chrono::duration<double>{time}.count(); }

std::string describe(const Layout& layout) {
  constexpr std::array kSystems{"DVB-T2", "DVB-T with MIPs", "DVB-T in a stated mode"};
  constexpr std::array kTaps{"named taps", "unnamed taps on one address",
                             "unnamed taps on two addresses"};
  constexpr std::array kInputs{"RTP with FEC", "RTP", "UDP"};
  std::string text = fmt::format(
      "{} {} head-end(s), {} at {} %; ", layout.units, layout.is_inline ? "inline" : "beside",
      kSystems.at(static_cast<std::size_t>(layout.system)), layout.load_percent);
  text +=
      fmt::format("rules {}{}; ", layout.stream_rules, layout.has_guide ? ", with a guide" : "");
  if (layout.sites_use_ptp) text += "PTP; ";
  if (layout.has_other_multiplex) text += "two multiplexes; ";
  if (layout.is_pair) text += "a pair; ";
  if (layout.packing_dice) text += fmt::format("framing {}; ", *layout.packing_dice % 60);
  text +=
      layout.has_channel
          ? fmt::format("{}, {} to mute; inputs:", kTaps.at(static_cast<std::size_t>(layout.taps)),
                        layout.one_witness_mutes ? "one witness" : "two witnesses")
          : "no channel; inputs:";
  for (std::size_t input = 0; input < layout.inputs.size(); ++input) {
    text += fmt::format(" [{}, {} ms]", kInputs.at(static_cast<std::size_t>(layout.inputs[input])),
                        layout.delays[input] / 1ms);
  }
  return text;
}

std::string describe(const Incident& incident) {
  const KindRule& rule = rule_of(incident.kind);
  const char* site = incident.site == kPlainSite ? "plain" : "spared";
  std::string text = fmt::format("{:7.3f} s: {}", seconds_in(incident.at), rule.name);
  if (incident.length > 0s) text += fmt::format(" for {:.3f} s", seconds_in(incident.length));
  if (rule.target == Target::kHeadEnd || rule.target == Target::kOperator)
    text += fmt::format(", unit {}", incident.unit);
  if (rule.target == Target::kInput || rule.target == Target::kSite ||
      rule.target == Target::kOtherMultiplex || incident.kind == kMute || incident.kind == kUnmute)
    text += fmt::format(", site {}", site);
  if (rule.target == Target::kInput) text += fmt::format(", input {}", incident.input + 1);
  return text + fmt::format(" (dice {})", incident.dice % 60);
}

}  // namespace

std::span<const KindRule> all_kinds() {
  static const std::vector<KindRule> rules = [] {
    std::vector<KindRule> all;
    for (const auto& some : {input_kinds(), box_kinds(), network_kinds(), whole_site_kinds()})
      all.insert(all.end(), some.begin(), some.end());
    return all;
  }();
  return rules;
}

const KindRule& rule_of(Kind kind) {
  const auto found = std::ranges::find(all_kinds(), kind, &KindRule::kind);
  if (found == all_kinds().end()) throw std::logic_error{"a kind of incident has no rule"};
  return *found;
}

Ticks Story::end() const {
  Ticks last{};
  for (const Incident& incident : incidents) last = std::max(last, incident.end());
  return last;
}

Story draw_story(std::uint64_t seed) { return Author{seed}.draw(); }

std::string to_string(const Story& story) {
  std::string text = describe(story.layout) + '\n';
  for (const Incident& incident : story.incidents) text += describe(incident) + '\n';
  return text;
}

}  // namespace sfn::test::swarm
