#pragma once

#include "firmware/core/engine/source_tables.h"

namespace sfn::engine {

/// Where the packets of one source PID go. Bit i of a mask stands for lane i.
struct Route {
  static constexpr std::uint8_t kNoService = 0xFF;

  ts::Pid pid{};
  std::uint8_t lanes = 0;
  std::uint8_t clock_lanes = 0;  ///< Lanes that want the PCRs alone.
  Priority priority = Priority::kLow;
  std::uint8_t service = kNoService;  ///< The first in the plan that uses it.
  bool ecm = false;
  bool sliced = false;

  bool used() const { return (lanes | clock_lanes) != 0; }
};

/// A service that goes out.
struct Carried {
  std::size_t service = 0;  ///< In the plan.
  ts::Pid pmt_pid{};
  std::optional<ts::Pmt> pmt;  ///< As it goes out.
};

/// What the plan makes of the tables in force.
struct Selection {
  std::vector<std::vector<Route>> routes;  ///< By feed, then by PID.
  std::vector<Carried> carried;
  std::vector<ts::Descriptors> emms;  ///< By lane: its CAT.
  std::vector<PidClash> clashes;
};

Selection select(const Plan& plan, std::span<const SourceTables> feeds);

bool keeps(const ComponentRules& rules, const ts::Component& component);

}  // namespace sfn::engine
