#pragma once

#include "firmware/sfnhead/main_thread/sentinels.h"
#include "firmware/sfnhead/main_thread/witness.h"

namespace sfn::head {

/// All that the head-end knows of one network at one moment.
struct NetworkReadings {
  const NetworkState& network_state;
  platform::Uptime now;
  channel::Time time;
  bool announced = false;
  Witness::Report witness{};
  std::string twins_plan_refused{};
  bool twins_cues_differ = false;
  bool twin_has_lost_tap = false;
  std::vector<Sentinels::Answer> sentinels{};
};

proto::Status::Network describe_network(const NetworkReadings& readings);
void find_network_faults(const NetworkReadings& readings, daemon::Conditions& conditions);

}  // namespace sfn::head
