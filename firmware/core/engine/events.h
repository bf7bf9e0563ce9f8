#pragma once

#include "firmware/core/engine/plan.h"

// Events hold no pointers or strings, so the packet thread can hand them to another.
namespace sfn::engine {

struct OnAir {
  Instant at;
};

enum class MuteCause : std::uint8_t {
  kUnproven,
  kTimeJump,
  kFeedStopped,
  kMipsLost,
  kGridMoved,
  // Only in a relay.
  kFramesLost,
  kTimestampJump,
  kCannotRelay,
  kRegionalLost,
  kGatewayChanged,
};

struct Muted {
  MuteCause cause{};
};

enum class DamageCause : std::uint8_t {
  kErroredPackets,  ///< Flagged, garbled or counted as lost.
  kBreak,           ///< A loss of unknown size.
  kWrongCount,      ///< The packets between two reference PCRs do not fit the carrier's rate.
  kReferenceLost,
  kContinuity,
  kMipLost,
  // Only in a relay.
  kT2miPackets,    ///< Missing, or with a wrong CRC.
  kFrameTime,      ///< A MIP or a timestamp that does not follow from the one before.
  kMegaFrameSize,  ///< The MIP shows that packets have been lost or added.
};
inline constexpr std::size_t kDamageCauses = 9;

struct Damaged {
  FeedIndex feed{};
  DamageCause cause{};
  Instant at;
  std::size_t missing = 0;  ///< Packets whose loss only the carrier's rate has shown.
};

/// Slots that went out as proven, and are retracted; see proof.h.
struct Retracted {
  Instant from;
  Instant to;
  std::int64_t slots = 0;
};

/// The feed's PAT does not list a service of the plan.
struct ServiceMissing {
  ServiceIndex service{};
  std::size_t carried_count = 0;
  std::array<ts::ServiceId, 64> carried{};  ///< The first of them.
};

struct PidOwner {
  FeedIndex feed{};
  ts::Pid source_pid{};
  std::optional<ServiceIndex> service{};  ///< None for EMMs and kept PIDs.
  bool kept = false;

  auto operator<=>(const PidOwner&) const = default;
};

/// Two streams want one output PID. The first keeps it.
struct PidClash {
  ts::Pid pid{};
  std::optional<PidOwner> first;  ///< None if the PID is reserved for tables.
  PidOwner second;

  auto operator<=>(const PidClash&) const = default;
};

/// The MIPs signal this mode, for the first time or as a change.
struct ModeSignalled {
  dvbt::Tps tps{};
};

/// A feed that the plan can do without has stopped or returned.
struct FeedPresence {
  FeedIndex feed{};
  bool present = false;
};

/// The next plan is in force. Later events and counters speak of its services.
struct PlanChanged {
  Instant at;
  bool undone = false;  ///< Time has gone back to before the change, and so has the plan.
};

/// A substitution has started or ended.
struct Substituted {
  Instant at;
  std::optional<SubstitutionIndex> substitution{};
};

using Event = std::variant<OnAir, Muted, Damaged, Retracted, ServiceMissing, PidClash,
                           ModeSignalled, FeedPresence, PlanChanged, Substituted>;

/// Why a relay cannot pass its feed on, or cannot replace a PLP in it.
enum class RelayObstacle : std::uint8_t {
  kNoT2mi,
  kScrambled,
  kComposite,
  kUnreadableL1,
  kNullTimestamps,
  kTimestampSteps,
  kNoReference,
  kNoMips,
  kMegaFrames,
  kOtherGateway,
  // These are about a PLP that the plan replaces.
  kUndated,
  kNoSuchPlp,
  kFef,
  kCellLayout,
  kTooManyPlps,
  kNotTransportStream,
  kNotInEveryFrame,
  kInBandB,
  kTooFewBlocks,
  kReceiverOverflows,
  kDynamicAllocation,
};

/// What keeps the engine off the air.
struct Waiting {
  enum class For : std::uint8_t {
    kNothing,
    kPackets,
    kDate,
    kReference,
    kCommonTime,
    kMip,
    kTable,
    kProof,         ///< Nothing is wrong; the queues and the frames take a moment.
    kSoundFeed,     ///< Damage keeps the queues apart.
    kIdleSlots,     ///< The load does.
    kSmallerGuide,  ///< The EIT does, under stream rules 1 and 2.
    kActivation,
    kKey,    ///< To descramble with.
    kOrder,  ///< For substitutions, "none" included.
    kRelayableStream,
    kFrameStart,  ///< Nothing is wrong with a relayed stream.
  };
  For what = For::kNothing;
  FeedIndex feed{};
  ts::TableId table{};
  ts::ServiceId service{};
  ts::StreamId stream{};  ///< Of an SDT other.
  DamageCause damage{};
  RelayObstacle obstacle{};
  dvbt2::PlpId plp{};  ///< That the obstacle is about.

  bool operator==(const Waiting&) const = default;
};

}  // namespace sfn::engine
