#include "tests/swarm/excuses.h"

namespace sfn::test::swarm {
namespace {

using enum Kind;

bool hits_site(const Incident& incident, int site) {
  const Target target = rule_of(incident.kind).target;
  return (target == Target::kInput || target == Target::kSite) && incident.site == site;
}

bool hits_input(const Incident& incident, int site, int input) {
  return rule_of(incident.kind).target == Target::kInput && incident.site == site &&
         incident.input == input;
}

/// Nothing in the input shows that it is wrong.
bool is_unflagged(const Incident& incident) {
  return incident.kind == kWrongBytes || incident.kind == kInputWrongTime ||
         incident.kind == kInputWithoutReference;
}

}  // namespace

bool Excuses::lately(Ticks span, const Test& test) const {
  return std::ranges::any_of(story_.incidents, [&](const Incident& one) {
    return one.at <= time() && time() <= one.end() + span && test(one);
  });
}

bool Excuses::lately(Ticks span, std::initializer_list<Kind> kinds, int unit) const {
  return lately(span, [&](const Incident& one) {
    return std::ranges::count(kinds, one.kind) > 0 && (unit == 0 || one.unit == unit);
  });
}

bool Excuses::input_is_faulty(int site, int input, Ticks span) const {
  return lately(span, [&](const Incident& one) { return hits_input(one, site, input); });
}

/// A sound spare covers for the main input, unless the main one has made it seem wrong. A spare
/// that was wrong itself is not used until it has agreed with the main input.
bool Excuses::feed_is_lost(int site) const {
  if (may_differ_unknown(site)) return true;
  if (!input_is_faulty(site, 0, 2s)) return false;
  if (site != kSiteWithSpares) return true;
  const auto misleads = [&](const Incident& one) {
    return hits_input(one, site, 0) && (is_unflagged(one) || one.kind == kOneWrongPcr);
  };
  // After a break in the whole feed, the inputs have yet to be aligned.
  if (lately(5s, misleads) ||
      lately(3s, [](const Incident& one) { return rule_of(one.kind).target == Target::kAll; }))
    return true;
  for (int spare = 1; spare < std::ssize(story_.layout.inputs); ++spare) {
    const bool was_wrong = lately(1min, [&](const Incident& one) {
      return hits_input(one, site, spare) && is_unflagged(one);
    });
    if (!was_wrong && !input_is_faulty(site, spare, 5s)) return false;
  }
  return true;
}

bool Excuses::may_differ_unknown(int site) const {
  const auto wrong_main = [&](const Incident& one) {
    return hits_input(one, site, 0) && is_unflagged(one);
  };
  const auto wrong_spare = [&](const Incident& one) {
    return hits_site(one, site) && one.input > 0 && is_unflagged(one);
  };
  return lately(2s, wrong_main) || (lately(2s, wrong_spare) && !has_sound_main_input(site));
}

bool Excuses::has_sound_main_input(int site) const {
  return !input_is_faulty(site, 0, 3s) && !lately(3s, [&](const Incident& one) {
    return one.site == site && (one.kind == kLossOnAllInputs || one.kind == kSiteStall);
  });
}

bool Excuses::has_own_trouble(int site) const {
  return lately(10s, [&](const Incident& one) {
    const bool at_spare = rule_of(one.kind).target == Target::kInput && one.input > 0;
    return hits_site(one, site) && !at_spare;
  });
}

bool Excuses::differs_from_control(int site) const {
  const auto& muted = promises_.muted.at(static_cast<std::size_t>(site));
  return muted.given != Utc{} || has_own_trouble(site) || lately(1min, {kFullLoad});
}

bool Excuses::impairs_unit(Kind kind) {
  return kind >= kHeadEndCrash && kind <= kHeadEndBootsWithWrongDate;
}

bool Excuses::unit_is_impaired(int unit, Ticks span) const {
  return lately(span, [unit](const Incident& one) {
    return impairs_unit(one.kind) && (unit == 0 || one.unit == unit);
  });
}

bool Excuses::reference_is_lost() const {
  const Layout& layout = story_.layout;
  if (lately(0s, {kUplinkOutage, kThreePcrsAhead, kReferenceAhead})) return true;
  // Each may be passed on, but two in a row confirm a jump.
  for (const Kind kind : {kSharedWrongPcr, kWrongMip}) {
    int count = 0;
    lately(3s, [&](const Incident& one) { return (count += one.kind == kind ? 1 : 0) < 0; });
    if (count > 1) return true;
  }
  // A lone unit that runs free sends on.
  if (layout.units == 1)
    return lately(0s, {kHeadEndCrash, kHeadEndRestart, kHeadEndStall, kHeadEndBootsWithoutGps,
                       kHeadEndBootsWithWrongDate});
  if (layout.is_inline) return unit_is_impaired(0, 2s);
  if (unit_is_impaired(1, 4s) && unit_is_impaired(2, 4s)) return true;
  // A unit with a wrong date can learn that only from its tap.
  for (const int unit : {1, 2}) {
    if (lately(0s, {kHeadEndBootsWithWrongDate, kHeadEndBootsWithoutGps}, unit) &&
        !twin_serves(unit))
      return true;
  }
  return false;
}

bool Excuses::twin_serves(int unit) const {
  return story_.layout.units == 2 && !unit_is_impaired(3 - unit, 25s) &&
         !lately(20s, {kTapDead, kTapErrorFlags}, unit) && !lately(20s, {kUplinkOutage});
}

bool Excuses::is_suspended(int unit) const {
  const auto& promise = promises_.suspended.at(static_cast<std::size_t>(unit - 1));
  return promise.value && !promise.void_ && network_.now() - promise.given > 2s;
}

bool Excuses::plans_change(Ticks span) const {
  const Promises::Plans& plans = promises_.plans.value;
  return network_.now() - promises_.plans.given < span ||
         std::chrono::abs(network_.now() - plans.activation) < span;
}

bool Excuses::witnesses_may_be_wrong() const {
  const Layout& layout = story_.layout;
  const auto is_wrong = [&](int unit) {
    return lately(3s, {kBothTapsWrong}) || lately(3s, {kTapWrongBytes}, unit);
  };
  if (!layout.one_witness_mutes)
    return layout.units == 2 && layout.taps == Layout::Taps::kNamed && is_wrong(1) && is_wrong(2);
  for (int unit = 1; unit <= layout.units; ++unit) {
    // A second witness that is right contradicts it.
    const bool contradicted =
        layout.units == 2 && !layout.is_inline && !plans_change(kRecovery) &&
        !lately(1min, {kSuspendWitness}, 3 - unit) && !lately(kRecovery, [&](const Incident& one) {
          const Target target = rule_of(one.kind).target;
          return target == Target::kAll || (target == Target::kHeadEnd && one.unit != unit);
        });
    if (is_wrong(unit) && !contradicted) return true;
  }
  return false;
}

/// A multiplex with no idle slot cannot be proven again after any damage, nor can a new plan.
bool Excuses::load_may_prevent_proof() const {
  if (!lately(2s, {kFullLoad})) return false;
  const Utc activation = promises_.plans.value.activation;
  return (!promises_.plans.value.next.empty() && network_.now() > activation - 5s) ||
         lately(1min, {kPlanSoon, kPlanWithoutAlert, kPlanWithOtherRules, kSwapsBeforeMultiplexer,
                       kSharedWrongPcr, kWrongMip, kUplinkOutage, kThreePcrsAhead, kReferenceAhead,
                       kLossBeforeUplink}) ||
         unit_is_impaired(0, 1min);
}

bool Excuses::may_be_silent(int site) const {
  const auto stops_site = [&](const Incident& one) {
    return hits_site(one, site) &&
           (one.kind == kSiteCrash || one.kind == kSiteStall || one.kind == kLossOnAllInputs ||
            one.kind == kSiteBootsWithWrongDate || one.kind == kEngineThrows ||
            one.kind == kMutedAtSite || one.kind == kDamagePastLimit);
  };
  const auto& muted = promises_.muted.at(static_cast<std::size_t>(site));
  // A site that has restarted lacks its holdover, if it has booted or could not store its clock.
  const bool needs_gps = lately(1min, stops_site) && lately(0s, [&](const Incident& one) {
                           return hits_site(one, site) && one.kind == kSiteLosesGps;
                         });
  const bool was_damaged = lately(
      1min, [&](const Incident& one) { return stops_site(one) || hits_input(one, site, 0); });
  const bool ordered =
      muted.value || muted.void_ ||
      (muted.given != Utc{} && (network_.now() - muted.given < 3s || !channel_is_sound()));
  // With a bad disk, a site may keep a limit or a mute that has been lifted.
  const bool cannot_store = lately(1min, stops_site) && lately(0s, [&](const Incident& one) {
                              return hits_site(one, site) &&
                                     (one.kind == kSiteDiskFull || one.kind == kSiteDiskReadOnly) &&
                                     lately(1min, {kMutedAtSite, kDamagePastLimit});
                            });
  return lately(0s, stops_site) || cannot_store || needs_gps || ordered || feed_is_lost(site) ||
         reference_is_lost() || witnesses_may_be_wrong() || load_may_prevent_proof() ||
         (was_damaged && lately(2s, {kFullLoad})) ||
         // A change that one unit has accepted may reach the sites late, or cross the other's.
         (plans_change(25s) && unit_is_impaired(0, 25s));
}

bool Excuses::channel_is_sound() const {
  const bool twins = story_.layout.units == 2;
  return story_.layout.has_channel && !unit_is_impaired(0, 10s) &&
         !(twins && lately(10s, {kTapDead, kTapErrorFlags})) &&
         !lately(10s, {kUplinkOutage, kThreePcrsAhead, kReferenceAhead, kMutesInAllNetworks});
}

bool Excuses::must_be_caught(int site) const {
  const Layout& layout = story_.layout;
  const Ticks span = 8s;
  const bool is_wrong = lately(0s, [&](const Incident& one) {
    return hits_input(one, site, 0) && one.kind == kWrongBytes && time() - one.at > span;
  });
  const auto gets_in_the_way = [&](const Incident& one) {
    if (one.kind == kTapWrongBytes) return !is_suspended(one.unit);
    if (one.kind == kSuspendWitness) return time() - one.at < span;
    return one.kind != kWrongBytes &&
           (hits_site(one, site) || rule_of(one.kind).target >= Target::kHeadEnd);
  };
  int witnesses = 0;
  for (int unit = 1; unit <= (layout.is_inline ? 1 : layout.units); ++unit)
    witnesses += lately(1min, {kSuspendWitness}, unit) ? 0 : 1;
  if (layout.taps != Layout::Taps::kNamed) witnesses = std::min(witnesses, 1);
  return is_wrong && layout.has_channel && witnesses >= (layout.one_witness_mutes ? 1 : 2) &&
         !lately(span + kRecovery, gets_in_the_way) && !plans_change(span + kRecovery) &&
         network_.on_uplink() != 2;
}

}  // namespace sfn::test::swarm
