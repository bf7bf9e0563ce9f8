#pragma once

#include "tests/network/simulator/simulated_site.h"

namespace sfn::test {

/// Holds one site's outage record against what the model of its modulator has radiated.
class RecordCheck {
 public:
  /// Give it all the site's emissions, in order, each once.
  void take(std::span<const board::Emission> emissions);

  /// Until a few seconds ago, the two must agree to the frame. Only an outage that began with a
  /// crash or a power cut may start early, and by at most a minute.
  testing::AssertionResult agrees(const SimulatedSite& site, Utc now) const;

 private:
  /// What was radiated, and what the record says.
  std::string describe(const proto::OutageRecord& record) const;

  std::vector<std::pair<Utc, Utc>> radiated_;  // Unbroken runs of frames.
};

/// All of the site's record.
proto::OutageRecord outages_of(const SimulatedSite& site);

}  // namespace sfn::test
