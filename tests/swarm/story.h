#pragma once

#include <span>
#include <string>
#include <vector>

#include "firmware/core/time/ticks.h"

// The swarm test, after FoundationDB's simulator and TigerBeetle's VOPR. One seed draws a *story*:
// a network, and what happens to it. A story always plays out in the same way.
namespace sfn::test::swarm {

enum class Kind : std::uint8_t {
  // At one input of a site.
  kFade,
  kErrorFlags,
  kLostDatagrams,
  kInputDead,
  kInputLate,
  kWrongBytes,
  kOneWrongPcr,
  kInputWrongTime,
  kInputWithoutReference,
  kOtherFraming,
  // At a site.
  kLossOnAllInputs,
  kSiteCrash,
  kSiteStall,
  kSiteLosesGps,
  kSiteBootsWithWrongDate,
  kSiteDiskFull,
  kSiteDiskReadOnly,
  kEngineThrows,
  kMutedAtSite,
  kDamagePastLimit,
  // At a head-end.
  kHeadEndCrash,
  kHeadEndRestart,
  kHeadEndStall,
  kHeadEndLosesGps,
  kHeadEndBootsWithoutGps,
  kHeadEndBootsWithWrongDate,
  kHeadEndDiskFull,
  kHeadEndDiskReadOnly,
  kTapDead,
  kTapErrorFlags,
  kTapWrongBytes,
  kWitnessStall,
  kWitnessThrows,
  // For all at once.
  kBothTapsWrong,
  kUplinkOutage,
  kSharedWrongPcr,
  kThreePcrsAhead,
  kReferenceAhead,
  kWrongMip,
  kLossBeforeUplink,
  kFullLoad,
  kSwapsBeforeMultiplexer,
  kEncoderClockSteps,
  kGuideTooLarge,
  kPmtChangesWithoutVersion,
  kPmtLapses,
  // What the operator does at a head-end.
  kPlanSoon,
  kPlanInAnHour,
  kPlanWithoutAlert,
  kPlanWithOtherRules,
  kCancel,
  kLastMomentCancelAndPlan,
  kForeignPlan,
  kPlanWithNewKey,
  kThrowingPlan,
  kAlert,
  kEndAlert,
  kMute,
  kUnmute,
  kMistypedMute,
  kMutesInAllNetworks,
  kSuspendWitness,
  kResumeWitness,
  // To another multiplex of a site.
  kOtherOverloaded,
  kOtherChangesPlan,
  kOtherPlanThrows,
  kOtherOutputThrows,
  kOtherRewired,
  // To a pair.
  kPartnerLinkFails,
  kBothRebootsDue,
};

enum class Target : std::uint8_t {
  kInput,
  kSite,
  kOtherMultiplex,
  kPair,
  kHeadEnd,
  kAll,
  kOperator
};

struct KindRule {
  Kind kind;
  const char* name;
  Target target;
  Ticks shortest{};
  Ticks longest{};
  /// What is likely to happen during it or just after, to the same box.
  std::vector<Kind> followers{};
};

std::span<const KindRule> all_kinds();
const KindRule& rule_of(Kind kind);

/// The sites. The first has no fault of its own, so that it shows what the others should send.
enum SiteNumber : int { kControlSite, kPlainSite, kSiteWithSpares, kSiteCount };

struct Incident {
  Kind kind{};
  Ticks at{};  ///< From the end of commissioning.
  Ticks length{};
  int site = kPlainSite;
  int input = 0;  ///< 0 is the main one.
  int unit = 1;
  std::uint32_t dice = 0;  ///< Decides its details.

  Ticks end() const { return at + length; }
  /// One of the choices, by the dice.
  template <class Value>
  Value pick(std::initializer_list<Value> choices) const {
    return choices.begin()[dice % choices.size()];
  }
};

enum class InputKind : std::uint8_t { kRtpWithFec, kRtp, kUdp };

struct Layout {
  enum class System : std::uint8_t { kDvbT2, kDvbTWithMips, kDvbTStatedMode };
  enum class Taps : std::uint8_t { kNamed, kUnnamedOnOneAddress, kUnnamedOnTwoAddresses };

  bool is_inline = false;
  int stream_rules = 3;
  bool has_guide = false;
  bool sites_use_ptp = false;
  /// If set, the inputs without FEC come from a sender with other datagrams than ours.
  std::optional<std::uint32_t> packing_dice{};
  int units = 1;
  bool has_channel = true;
  System system = System::kDvbT2;
  int load_percent = 50;
  bool one_witness_mutes = false;
  Taps taps = Taps::kNamed;
  int networks = 1;
  /// Each site but the control site has a second multiplex, whose faults must cost the first
  /// nothing.
  bool has_other_multiplex = false;
  /// Those two sites are the boxes of a pair, with a partner link.
  bool is_pair = false;
  /// Of the site with spares. The other sites have only the first.
  std::vector<InputKind> inputs{};
  std::vector<Ticks> delays{};
};

struct Story {
  Layout layout;
  std::vector<Incident> incidents;  ///< In the order of their starts.

  /// When the last fault has stopped.
  Ticks end() const;
  int boxes() const { return kSiteCount + layout.units; }
};

Story draw_story(std::uint64_t seed);
/// A line for the network, and one for each incident.
std::string to_string(const Story& story);

}  // namespace sfn::test::swarm
