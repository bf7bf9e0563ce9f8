#pragma once

#include <map>
#include <string>
#include <variant>

#include "firmware/core/channel/payloads.h"
#include "firmware/core/dvbt/mip.h"
#include "firmware/core/dvbt2/gateway.h"
#include "firmware/core/engine/cipher.h"
#include "firmware/core/engine/index.h"
#include "firmware/core/ts/component.h"
#include "firmware/core/ts/notice.h"
#include "firmware/core/ts/si.h"
#include "firmware/core/ts/visit.h"

namespace sfn::engine {

/// A version of docs/stream-rules.md. An engine follows every version up to the newest, each with
/// the bytes that it was released with.
enum class StreamRules : unsigned { kFirst = 1, kSecond = 2, kThird = 3, kNewest = 3 };

inline constexpr Ticks kLongestTableMemory = 60s;

enum class Priority : std::uint8_t { kLow, kNormal, kHigh };
/// From the most to the least.
enum class Eit : std::uint8_t { kAll, kPresentFollowing, kNone };

/// An empty keep list keeps everything. Languages judge only components that state one.
struct ComponentRules {
  std::vector<ts::ComponentType> keep_types{};
  std::vector<ts::ComponentType> drop_types{};
  std::vector<std::string> keep_languages{};
  std::vector<std::string> drop_languages{};
};

/// What the plan changes in a service's SDT entry.
struct Labelling {
  std::optional<ts::Bytes> name{};  ///< In a DVB character table.
  std::optional<ts::Bytes> provider{};
  ts::Descriptors descriptors{};  ///< After the feed's.
};

struct ServicePlan {
  FeedIndex feed{};
  ts::ServiceId id{};
  ts::ServiceId output_id{};
  LaneIndex lane{};
  Priority priority = Priority::kNormal;
  Labelling labelling{};
  ComponentRules components{};
  bool time_sliced = false;
  bool mpe_fec = false;
  std::optional<std::uint8_t> key{};  ///< Its place in Plan::keys, if the service is descrambled.
};

/// Where a feed has a service's SDT entry and its EIT.
struct ServiceSource {
  FeedIndex feed{};
  /// Set if they are in the feed's SDT other and EIT other, under this stream.
  std::optional<ts::StreamAddress> stream{};
  ts::ServiceId id{};

  auto operator<=>(const ServiceSource&) const = default;
};

struct OtherService {
  ts::ServiceId id{};
  std::optional<std::uint8_t> type{};
  std::optional<ServiceSource> source{};
  Labelling labelling{};
  bool descrambled = false;
};

/// A multiplex of the network that other transmitters send.
struct OtherStream {
  ts::StreamAddress address{};
  std::vector<OtherService> services{};
  bool described = false;  ///< The plan knows enough of it for an SDT other.
};

/// A PID that goes on air whatever the tables say.
struct KeptPid {
  ts::Pid pid{};
  std::optional<ts::Pid> replaces{};  ///< The PID of the tables that it is sent in place of.
  std::vector<LaneIndex> lanes{};
  Priority priority = Priority::kNormal;
};

/// A region's offsets from UTC, for the TOT.
struct LocalTime {
  struct Change {
    Utc time;
    std::chrono::minutes offset{};
  };
  std::string country;
  int region = 0;
  std::chrono::minutes offset{};
  std::vector<Change> changes{};  ///< In order.
};

/// Chooses the entries of a feed's CAT that match every field given.
struct EmmChoice {
  std::optional<ts::CaSystem> system{};
  std::optional<ts::Pid> pid{};
};

/// A feed that comes from a web server.
struct HlsPlan {
  std::string url;
  std::optional<BitRate> bandwidth{};  ///< Picks the variant of a master playlist.
  Ticks delay{};                       ///< From a segment's date to its arrival.
  Ticks decoder_delay{};
  /// They decide the feed's own bytes, so under other rules it is another feed.
  StreamRules rules = StreamRules::kFirst;

  bool operator==(const HlsPlan&) const = default;
};

struct FeedPlan {
  std::string name;
  ts::Pid reference_pid{};  ///< The null PID in a relayed feed that has no reference.
  bool optional = false;    ///< The site carries on without it.
  bool variable_rate = false;
  std::map<ts::Pid, ts::Pid> remap{};
  std::vector<EmmChoice> emms{};
  std::vector<KeptPid> kept{};
  std::optional<HlsPlan> hls{};
  bool used = true;  ///< False if only the plan before or after has it.

  ts::Pid output_pid(ts::Pid pid) const {
    const auto found = remap.find(pid);
    return found == remap.end() ? pid : found->second;
  }
};

struct MipSource {
  FeedIndex feed{};
  ts::Pid pid = ts::Pid::kMip;

  bool operator==(const MipSource&) const = default;
};

/// Without a MIP source, the mode is stated and mega-frames count from the epoch.
struct DvbtPlan {
  std::optional<MipSource> mips{};
  std::optional<dvbt::Mode> mode{};
  ts::Hectonanos maximum_delay = 900ms;
};

struct Dvbt2Plan {
  dvbt2::Mode mode{};
  dvbt2::Transport transport{};
};

/// The first feed has a finished stream, which the site passes on.
struct RelayPlan {
  std::optional<ts::Pid> t2mi_pid{};  ///< Without it, the feed is DVB-T with MIPs.
  ts::StreamId stream{1};             ///< For the PAT beside the T2-MI.
  /// A T2 frame starts, in stream time, this long before the emission that its timestamp gives.
  std::chrono::microseconds emission_delay{900'000};
  std::vector<dvbt2::PlpId> replaced{};  ///< The PLP of each lane.
  /// The first feed with services for those PLPs. It gives them their time.
  FeedIndex regional_feed{};
};

/// Another service whose components some services' PMTs name, while the head-end orders it.
struct Substitution {
  /// Each needs PMT versions of its own.
  static constexpr std::size_t kMost = 8;

  std::string name;
  bool alert = false;
  FeedIndex feed{};
  ts::ServiceId id{};
  ComponentRules components{};
  std::vector<ServiceIndex> replaces{};
  std::optional<std::uint8_t> key{};
};

/// Where the orders for substitutions come from, and who may give them.
struct OrderSource {
  std::string network;
  FeedIndex feed{};
  std::vector<ts::Pid> pids{};
  std::vector<channel::PublicKey> keys{};

  bool operator==(const OrderSource&) const = default;
};

/// When a plan takes over, and how the one before announces it.
struct Activation {
  Instant time;
  Ticks lead = 60s;
  ts::NoticeCodes codes{};
  bool zero_delta_t = false;  ///< In the last bursts before the change.
};

/// Finds a service of the plan by its feed and its id there.
using ServiceIndices = std::map<std::pair<FeedIndex, ts::ServiceId>, ServiceIndex>;

/// All that decides the output, apart from the feeds.
struct Plan {
  StreamRules stream_rules = StreamRules::kFirst;
  unsigned revision = 0;
  Epoch epoch{};
  PerLane<ts::StreamId> lanes{};
  ts::NetworkId original_network{};
  Hertz frequency{};
  Ticks longest_wait = 50ms;
  Ticks table_memory = 5s;
  Eit eit = Eit::kAll;
  Eit eit_other = Eit::kNone;  ///< Never more than `eit`.
  PerFeed<FeedPlan> feeds{};
  PerService<ServicePlan> services{};  ///< In the order of their feeds.
  std::vector<OtherStream> other_streams{};
  ts::Nit
      nit{};  ///< An entry for each lane, then each other stream. The engine adds service lists.
  std::vector<LocalTime> local_times{};
  std::vector<ts::Transmitter> transmitters{};
  /// Branch on it with visit_cases(), so that the compiler finds each place that a new system
  /// needs.
  std::variant<DvbtPlan, Dvbt2Plan, RelayPlan> system{};
  std::optional<Activation> activation{};
  PerSubstitution<Substitution> substitutions{};
  std::optional<OrderSource> orders{};
  /// On whatever the orders say, so that a tool can measure its load.
  std::optional<SubstitutionIndex> rehearsed{};
  std::vector<PlanKey> keys{};

  /// Null unless the site builds DVB-T.
  const DvbtPlan* dvbt() const { return std::get_if<DvbtPlan>(&system); }
  /// Null unless the site builds T2-MI, with a PLP for each lane.
  const Dvbt2Plan* t2mi() const { return std::get_if<Dvbt2Plan>(&system); }
  /// Null unless the site passes a finished stream on.
  const RelayPlan* relay() const { return std::get_if<RelayPlan>(&system); }

  /// Nothing unless the grid follows the MIPs of a feed.
  std::optional<MipSource> mip_source() const {
    return dvbt() != nullptr ? dvbt()->mips : std::nullopt;
  }

  /// Nothing unless the plan states a DVB-T mode.
  std::optional<dvbt::Mode> stated_dvbt_mode() const {
    return dvbt() != nullptr ? dvbt()->mode : std::nullopt;
  }

  /// Nothing unless the output is T2-MI.
  std::optional<ts::Pid> t2mi_pid() const {
    using Pid = std::optional<ts::Pid>;
    return visit_cases(
        system, [](const DvbtPlan&) { return Pid{}; },
        [](const Dvbt2Plan& t2) { return Pid{t2.transport.pid}; },
        [](const RelayPlan& own) { return own.t2mi_pid; });
  }

  /// The PLP of each lane. DVB-T has none.
  std::vector<dvbt2::PlpId> plp_ids() const {
    using Ids = std::vector<dvbt2::PlpId>;
    return visit_cases(
        system, [](const DvbtPlan&) { return Ids{}; },
        [](const Dvbt2Plan& t2) {
          Ids ids;
          for (const auto& plp : t2.mode.plps) ids.push_back(plp.id);
          return ids;
        },
        [](const RelayPlan& own) { return own.replaced; });
  }

  /// "DVB-T" or "DVB-T2".
  std::string_view system_name() const { return t2mi_pid() ? "DVB-T2" : "DVB-T"; }

  /// The first key that it names and has not been given.
  std::optional<KeyCheck> lacking_key() const {
    const auto found = std::ranges::find(keys, nullptr, &PlanKey::cipher);
    return found == keys.end() ? std::nullopt : std::optional{found->check};
  }

  std::optional<SubstitutionIndex> substitution(channel::Tag tag) const {
    for (const SubstitutionIndex index : substitutions.indices()) {
      if (channel::tag_of(substitutions[index].name) == tag) return index;
    }
    return {};
  }

  ServiceIndices service_indices() const {
    ServiceIndices all;
    for (const ServiceIndex index : services.indices())
      all[{services[index].feed, services[index].id}] = index;
    return all;
  }

  bool follows(StreamRules rules) const { return stream_rules >= rules; }

  bool lanes_describe_each_other() const { return follows(StreamRules::kSecond); }

  ts::StreamAddress address(LaneIndex lane) const { return {original_network, lanes[lane]}; }

  /// Whether a lane has a feed's tables on this PID, in place of ours.
  bool replaces(ts::Pid tables, LaneIndex lane) const {
    return std::ranges::any_of(feeds, [&](const FeedPlan& feed) {
      return std::ranges::any_of(feed.kept, [&](const KeptPid& kept) {
        return kept.replaces == tables && std::ranges::count(kept.lanes, lane) > 0;
      });
    });
  }

  /// Whether the lane's EIT goes into idle slots; see Guide.
  bool has_guide(LaneIndex lane) const {
    return follows(StreamRules::kThird) && eit != Eit::kNone && !replaces(ts::Pid::kEit, lane);
  }

  dvbt::Handheld handheld() const {
    return {std::ranges::any_of(services, &ServicePlan::time_sliced),
            std::ranges::any_of(services, &ServicePlan::mpe_fec)};
  }

  /// That of the most patient service or kept PID.
  Ticks most_patient() const {
    Ticks longest = longest_wait;
    for (const auto& service : services) longest = std::max(longest, wait(service.priority));
    for (const auto& feed : feeds) {
      for (const auto& kept : feed.kept) longest = std::max(longest, wait(kept.priority));
    }
    return longest;
  }

  Ticks wait(Priority priority) const {
    return longest_wait * (1 + static_cast<int>(priority)) / 2;
  }
};

}  // namespace sfn::engine
