#pragma once

#include "firmware/core/dvbt2/demux.h"
#include "tests/network/simulator/air_record.h"
#include "tests/network/simulator/record_check.h"
#include "tests/support/version_watch.h"
#include "tests/swarm/pair_checks.h"

namespace sfn::test::swarm {

/// Of the boxes that run.
using Statuses = std::map<const Station*, Status>;

/// What must hold in every story. Each check fails the test.
class Checks {
 public:
  Checks(const Story& story, SwarmNetwork& network, const Promises& promises, Utc start);

  /// Notes what the present faults may cost. Call it at least ten times a second.
  void excuse();
  /// Takes what the site has radiated.
  void collect(int site);
  /// What must hold always.
  void check(const Statuses& statuses);
  /// What must hold 30 s after the faults have stopped.
  void check_end();

 private:
  void check_site(int site, const Status& status);
  void watch_versions(const board::Emission& frame);
  void check_spares();
  void check_unproven_slots(const Statuses& statuses);
  void check_twins();
  void check_other_multiplexes() const;
  void check_alarms(const Station& station) const;
  bool is_settled(Utc given) const { return network_.now() - given > 6s; }

  const Story& story_;
  SwarmNetwork& network_;
  const Promises& promises_;
  Utc start_;
  Excuses excuses_;
  std::optional<PairChecks> pair_;
  AirRecord air_;
  std::array<RecordCheck, kSiteCount> records_;
  // A television near the control site.
  dvbt2::T2miDemux t2mi_;
  VersionWatch television_;
  std::array<Utc, kSiteCount> excused_until_{};
  /// When the site with spares last had a fault that the control site has not.
  Utc spared_unlike_;
  /// The frames that the control site has radiated and the site with spares has yet to.
  std::set<Utc> owed_;
  std::set<Utc> spared_frames_;
  std::array<std::uint64_t, kSiteCount> unproven_{};
  Utc control_unproven_;  // When the control site last had unproven slots.
  std::optional<Utc>
      spared_unproven_;  // The same, until the control site has had time to show them.
  Utc control_on_air_from_;
  Utc control_radiated_until_;
  std::array<Utc, kSiteCount> seen_muted_{};  // By an order.
};

}  // namespace sfn::test::swarm
