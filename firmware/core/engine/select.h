#pragma once

#include <bitset>

#include "firmware/core/engine/service_pids.h"

namespace sfn::engine {

/// A service that goes out.
struct Carried {
  ServiceIndex service{};
  ts::Pid pmt_pid{};
  std::optional<ts::Pmt> pmt;  ///< As it goes out.
};

/// What the plan makes of the tables in force.
struct Selection {
  PerFeed<std::vector<Route>> routes;  ///< By PID.
  PerLane<ts::Descriptors> emms;       ///< Its CAT.
  std::vector<PidClash> clashes;
  std::optional<SubstitutionIndex> ordered;
  bool substitutes = false;  ///< Without its service's PMT, what is ordered changes nothing.
};

/// Hands out each lane's PIDs, first come, first served: to kept PIDs, to the services in the order
/// of the plan, and to EMMs.
///
/// The selection is a function of the plan and the tables in force. When a PMT changes, only the
/// PIDs that it touches are handed out again, unless it changes a clash.
class Selector {
 public:
  using SourcePid = std::pair<FeedIndex, ts::Pid>;

  /// What has changed since the last call of take_news().
  struct News {
    bool routes = false;
    std::vector<SourcePid> started{};  ///< PIDs that were not used before.
    std::vector<PidClash> clashes{};
  };

  explicit Selector(const Plan& plan);

  const Selection& selection() const { return selection_; }
  /// Selects afresh, with this plan from now on. It has the same list of feeds as the one before.
  void select(const Plan& plan, const PerFeed<SourceTables>& feeds);
  /// Gives the same result as select(), after a change in one feed's tables.
  void follow(FeedIndex feed, const SourceTables::Change& change,
              const PerFeed<SourceTables>& feeds);
  News take_news() { return std::exchange(news_, {}); }
  /// After this, the clashes that remain are news again.
  void forget_clashes() { clashes_.clear(); }

  std::vector<Carried> carried(const PerFeed<SourceTables>& feeds,
                               const Directory& directory) const;

 private:
  using Role = PidRequest::Role;
  struct Service {
    std::vector<PidRequest> requests;
    std::vector<PidRequest> refused;
  };
  struct Holder {
    PidOwner owner;
    Role role;
  };
  using Grants = std::multiset<std::pair<ServiceIndex, PidRequest>>;

  std::optional<SubstitutionIndex> ordered(const PerFeed<SourceTables>& feeds) const;
  std::vector<ServiceIndex> touched(FeedIndex feed, std::span<const ts::ServiceId> ids) const;
  void note_substitute(const PerFeed<SourceTables>& feeds);
  /// Takes the new requests as granted, and adds the PIDs in which they differ from the old. False
  /// if the service or one of those PIDs needs hand_out_all().
  bool replace_requests(ServiceIndex index, std::vector<PidRequest> requests,
                        std::set<SourcePid>& changed);
  /// False if that makes a clash. The routes are then as before.
  bool hand_out_again(const std::set<SourcePid>& changed);
  void hand_out_all(const PerFeed<SourceTables>& feeds);

  void add_kept(FeedIndex feed, const KeptPid& kept);
  void add_service(ServiceIndex index);
  void add_emms(FeedIndex feed, const ts::Table& cat);
  void add_time_tables();
  bool grant(ServiceIndex index, const PidRequest& request);
  bool claim(LaneIndex lane, const PidOwner& owner, Role role);
  bool hold(LaneIndex lane, const PidOwner& owner, Role role, ts::Pid pid);
  void add_route(LaneIndex lane, const PidOwner& owner, Role role, ts::Pid pid);
  bool refuse(const PidClash& clash);

  Route& route(FeedIndex feed, ts::Pid pid);
  ts::Pid output_pid(FeedIndex feed, ts::Pid pid) const {
    return plan_->feeds[feed].output_pid(pid);
  }

  const Plan* plan_;
  ServiceIndices indices_;
  PerService<Service> services_;
  // These three go by output PID.
  std::map<ts::Pid, Grants> grants_;
  PerLane<std::map<ts::Pid, Holder>> holders_;
  std::set<ts::Pid> special_;      // In a clash, kept by number, or an EMM's.
  std::vector<SourcePid> routed_;  // All whose routes may not be empty.
  FeedArray<std::bitset<ts::kPidCount>> is_routed_{};
  std::set<PidClash> clashes_;
  Selection selection_;
  News news_;
};

/// The selection of a plan that has just started.
Selection select(const Plan& plan, const PerFeed<SourceTables>& feeds);

}  // namespace sfn::engine
