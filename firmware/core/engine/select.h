#pragma once

#include "firmware/core/engine/directory.h"

namespace sfn::engine {

/// Where the packets of one source PID go. Bit i of a mask stands for lane i.
struct Route {
  static constexpr ServiceIndex kNoService{0xFF};
  static constexpr std::uint8_t kNoKey = 0xFF;

  ts::Pid pid{};
  std::uint8_t lanes = 0;
  std::uint8_t clock_lanes = 0;  ///< Lanes that want the PCRs alone.
  Priority priority = Priority::kLow;
  ServiceIndex service = kNoService;  ///< The first in the plan that uses it.
  bool ecm = false;
  bool sliced = false;
  bool kept = false;          ///< By its number.
  bool table = false;         ///< It may wait as long as a generated table.
  std::uint8_t key = kNoKey;  ///< In Plan::keys: that of the first service that has one.
  bool pes = false;           ///< It has a key, and is video or audio.

  bool used() const { return (lanes | clock_lanes) != 0; }
  /// Whether its packets need only a slot and a PID.
  bool plain() const {
    return clock_lanes == 0 && key == kNoKey && !ecm && !sliced && !table && pid != ts::Pid::kTdt;
  }
};

/// A service that goes out.
struct Carried {
  ServiceIndex service{};
  ts::Pid pmt_pid{};
  std::optional<ts::Pmt> pmt;  ///< As it goes out.
};

/// What the plan makes of the tables in force.
struct Selection {
  PerFeed<std::vector<Route>> routes;  ///< By PID.
  std::vector<Carried> carried;
  PerLane<ts::Descriptors> emms;  ///< Its CAT.
  std::vector<PidClash> clashes;
  Directory directory;
  std::optional<SubstitutionIndex> ordered;
  bool substitutes = false;  ///< Without its service's PMT, what is ordered changes nothing.
};

Selection select(const Plan& plan, const PerFeed<SourceTables>& feeds);

bool keeps(const ComponentRules& rules, const ts::Component& component);
/// Whether the rules on languages take away all the audio that a service would have.
bool silences(const ComponentRules& rules, const ts::Pmt& pmt);

}  // namespace sfn::engine
