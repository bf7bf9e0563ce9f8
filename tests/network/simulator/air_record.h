#pragma once

#include "tests/network/simulator/simulated_site.h"

namespace sfn::test {

/// Judges all that a network radiates, in memory that does not grow. It fails the test for two
/// frames that differ though neither is reported as unproven, and for a silence that has no excuse.
class AirRecord {
 public:
  struct Totals {
    std::int64_t frames = 0;
    std::int64_t differing = 0;  ///< Each of them reported by its site as unproven.
    std::int64_t silences = 0;
    Ticks on_air{};
  };

  /// The site may be silent from now until then, and may have unproven frames.
  void excuse(const SimulatedSite& site, Utc now, Utc until);
  /// The site has a fault that it cannot know of, so its frames are not compared until then.
  void exempt(const SimulatedSite& site, Utc until) { sites_[&site].exempt_until = until; }
  /// Call it every few seconds, and before a site is stopped.
  void collect(SimulatedSite& site, Utc now);
  /// Compares the frames that all sites have had time to radiate.
  void judge(Utc now);

  const Totals& totals() const { return totals_; }

 private:
  struct Conduct {
    Utc radiated_until;
    Utc excused_from;
    Utc excused_until;
    Utc exempt_until;
    std::map<std::string, Utc> unproven;  // By fingerprint, with when the site last said so.
  };
  using Radiated = std::pair<std::uint64_t, const SimulatedSite*>;

  void learn_unproven(const SimulatedSite& site, Utc now);

  std::map<const SimulatedSite*, Conduct> sites_;
  std::map<std::pair<Utc, Utc>, std::vector<Radiated>> frames_;  // By start and end.
  Utc judged_until_;
  Totals totals_;
};

}  // namespace sfn::test
