#pragma once

#include <variant>

#include "firmware/core/channel/message.h"
#include "firmware/core/ts/visit.h"

// What each kind of message says. A parser gives nothing for a payload that is cut short, and
// ignores bytes past its end, which later releases may add.
namespace sfn::channel {

/// Stands for the name of a network, a substitution or a tap: its CRC-32, as in a section.
enum class Tag : std::uint32_t { kNone = 0 };
Tag tag_of(std::string_view name);

/// A plan's fingerprint.
enum class PlanId : std::uint64_t { kNone = 0 };

inline constexpr std::size_t kMostNetworks = 64;

/// Which plans a network has. Of two such lists, that with the higher serial wins.
struct Plans {
  Tag network{};
  Time serial{};  ///< When it was applied.
  PlanId current{};
  PlanId next{};
  Time differs_from{};  ///< From then on, the bytes depend on the next plan.

  bool operator==(const Plans&) const = default;
};

struct Status {
  static constexpr Kind kKind = Kind::kStatus;

  bool reliable = false;  ///< It sends the reference, from a clock that is locked or in holdover.
  std::chrono::seconds tai_minus_utc{};
  std::vector<Plans> networks{};
  bool hears_itself = true;  ///< On its tap. Otherwise it may lack its twin's orders.
};

/// A piece of a compressed plan.
struct PlanPart {
  static constexpr Kind kKind = Kind::kPlanPart;

  Tag network{};
  PlanId plan{};
  std::uint32_t crc = 0;  ///< Of all the pieces. Twins may have other comments in one plan.
  std::size_t index = 0;
  std::size_t count = 0;
  ts::Bytes bytes{};
};

/// What a witness has made of one group of frames; see FrameGrouper.
struct WitnessHash {
  Time middle;
  std::uint64_t fingerprint = 0;  ///< 48 bits.
};

struct WitnessReport {
  static constexpr Kind kKind = Kind::kWitnessReport;
  /// So that all networks fit one section.
  static constexpr std::size_t kMostHashes = 6;

  struct Network {
    Tag network{};
    Time serial{};  ///< Of the plans that the witness runs.
    std::vector<WitnessHash> hashes{};

    void keep_latest() {
      if (hashes.size() > kMostHashes) hashes.erase(hashes.begin(), hashes.end() - kMostHashes);
    }
  };

  Tag tap{};
  std::uint32_t setup = 0;  ///< Changes with the witness's firmware, and its tap's settings.
  std::vector<Network> networks{};
  /// Otherwise `tap` comes from an address, which cannot tell two receivers from one.
  bool tap_is_named = true;
};

/// The order that says which substitution is on.
struct Cue {
  /// A head-end announces each change at least this long ahead.
  static constexpr Ticks kLeastNotice = 1s;

  Tag network{};
  Tag present{};
  Tag next{};
  Time start{};  ///< Of the next.

  Tag at(Utc time) const { return time >= start ? next : present; }
  auto operator<=>(const Cue&) const = default;
};

struct Cues {
  static constexpr Kind kKind = Kind::kCues;

  std::vector<Cue> networks{};
};

/// The sites that are ordered off the air.
struct Mutes {
  /// The names, with a byte more for each. So they fit one section.
  static constexpr std::size_t kMostBytes = 3900;
  static constexpr std::size_t kMostSites = 255;

  Time serial{};
  std::vector<std::string> sites{};
  /// The list has every order up to this time; later ones are SiteOrders. Release 0.2.0 does not
  /// send it, and claims to have every order up to `serial`.
  std::optional<Time> complete_at{};

  bool operator==(const Mutes&) const = default;
};

/// The last order to mute or unmute one site.
struct SiteOrder {
  std::string site;
  Time serial{};
  bool muted = false;

  bool operator==(const SiteOrder&) const = default;
};

/// Some of a network's, in any order.
struct SiteOrders {
  static constexpr Kind kKind = Kind::kSiteOrders;

  Tag network{};
  std::vector<SiteOrder> orders{};
};

/// The witnesses that sites must not obey.
struct Suspension {
  Time serial{};
  std::uint8_t units = 0;  ///< The sum of their numbers.

  bool operator==(const Suspension&) const = default;
  bool covers(Unit unit) const { return (units & static_cast<unsigned>(unit)) != 0; }
};

/// An operator's choice of substitution, which overrides the timetable. Sites go by the Cue; this
/// is for the twin. The latest start wins.
struct Choice {
  Tag substitution{};
  Time start{};
  Time until{};

  bool operator==(const Choice&) const = default;
};

/// What holds until an operator says otherwise.
struct StandingOrders {
  static constexpr Kind kKind = Kind::kStandingOrders;

  struct Network {
    std::string name;
    Mutes mutes{};
    Suspension suspension{};
    Choice choice{};

    bool operator==(const Network&) const = default;
  };

  std::vector<Network> networks{};
};

ts::Bytes encode(const Status& status);
ts::Bytes encode(const PlanPart& part);
ts::Bytes encode(const WitnessReport& witness_report);
ts::Bytes encode(const Cues& cues);
ts::Bytes encode(const StandingOrders& orders);
ts::Bytes encode(const SiteOrders& orders);

/// Read it with visit_cases(), so that the compiler finds each reader that a new kind needs.
using Payload =
    std::variant<std::monostate, Status, PlanPart, WitnessReport, Cues, StandingOrders, SiteOrders>;
/// The monostate stands for a kind that a later release has added.
std::optional<Payload> parse_payload(const Message& message);

}  // namespace sfn::channel
