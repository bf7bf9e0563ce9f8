#pragma once

#include "firmware/core/engine/plan.h"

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

  bool operator==(const Route&) const = default;

  bool used() const { return (lanes | clock_lanes) != 0; }
  /// Whether its packets need only a slot and a PID.
  bool plain() const {
    return clock_lanes == 0 && key == kNoKey && !ecm && !sliced && !table && pid != ts::Pid::kTdt;
  }
};

}  // namespace sfn::engine
