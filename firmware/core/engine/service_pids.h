#pragma once

// What one service needs of the multiplex's PIDs, and its PMT as it goes out.

#include "firmware/core/engine/directory.h"
#include "firmware/core/engine/route.h"

namespace sfn::engine {

bool keeps(const ComponentRules& rules, const ts::Component& component);
/// Whether the rules on languages take away all the audio that a service would have.
bool silences(const ComponentRules& rules, const ts::Pmt& pmt);

/// A service's request to send one source PID in its lane.
struct PidRequest {
  enum class Role : std::uint8_t { kPmt, kStream, kClock };

  FeedIndex feed{};
  ts::Pid pid{};
  Role role = Role::kStream;
  // These go into the PID's Route.
  bool ecm = false;
  bool sliced = false;
  bool pes = false;
  std::uint8_t key = Route::kNoKey;
  /// For an ECM of one component: it is wanted only if that component gets its PID.
  ts::Pid component = ts::Pid::kNull;

  auto operator<=>(const PidRequest&) const = default;
};

/// A service of the plan, as the tables in force and a substitution make it. It refers to them, so
/// it is good only until they change.
class ServicePids {
 public:
  /// `ordered` is the substitution that the head-end orders, whichever services it replaces.
  ServicePids(const Plan& plan, ServiceIndex service, const PerFeed<SourceTables>& feeds,
              std::optional<SubstitutionIndex> ordered);

  /// The PMT's PID comes first, then the components, the PCR and the ECMs. There are none if the
  /// feed's PAT does not list the service.
  std::vector<PidRequest> requests() const;
  /// The PMT without the PIDs that were refused. Nothing if the feed has none.
  std::optional<ts::Pmt> pmt(std::span<const PidRequest> refused, const Directory& directory) const;

 private:
  /// The source PMT with the components that the plan keeps.
  ts::Pmt kept() const;

  const Plan& plan_;
  const ServicePlan& service_;
  std::optional<ts::Pid> pmt_pid_;
  // Whose components the PMT names: the service's own, or a substitute's.
  ServiceSource source_;
  const ts::Table* table_;
  const ComponentRules* rules_;
  std::optional<std::uint8_t> key_;
  bool time_sliced_;
  unsigned version_;
};

}  // namespace sfn::engine
