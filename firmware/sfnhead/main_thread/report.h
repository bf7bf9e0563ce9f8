#pragma once

#include "firmware/sfnhead/packet_thread/packet_loop.h"

namespace sfn::head {

/// All that the head-end knows of itself at one moment.
struct Readings {
  Uptime now;
  Snapshot latest{};
  /// Two snapshots about a second apart, for what shows only as a difference.
  Snapshot before{};
  Snapshot after{};
  daemon::ClockWatch::View clock{};

  bool stalled() const { return now - latest.taken > 2s; }
};

/// With the reason for it.
std::pair<proto::Status::State, std::string> state_of(const Readings& readings);
/// All but the alarms, and what every daemon has.
proto::Status describe(const Readings& readings, const Settings& settings);
daemon::Conditions find_faults(const Readings& readings, const Settings& settings);

}  // namespace sfn::head
