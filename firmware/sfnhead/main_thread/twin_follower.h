#pragma once

#include "firmware/core/channel/plan_parts.h"
#include "firmware/sfnhead/main_thread/network_state.h"

namespace sfn::head {

/// Takes over whatever the twin has that is newer, so that an operator can use either unit.
class TwinFollower {
 public:
  TwinFollower(NetworkStates& networks, daemon::Journal& journal)
      : networks_(networks), journal_(journal) {}

  /// Returns the networks whose standing orders have changed, and are yet to be stored.
  std::vector<NetworkState*> take(const channel::Payload& payload, channel::Time now);
  /// Why a network's plans are not the twin's, if waiting will not bring them.
  const std::map<channel::Tag, std::string>& refusals() const { return refusals_; }

  /// The plans of the twin that are newer than ours, and have not been adopted.
  std::optional<channel::Plans> newer_plans(const NetworkState& network, channel::Time now) const;

 private:
  void take_plans(NetworkState& network, const channel::Plans& theirs, channel::Time now);

  NetworkStates& networks_;
  daemon::Journal& journal_;
  std::map<channel::Tag, channel::PlanCollector> collectors_;
  std::map<channel::Tag, channel::Plans> heard_;
  std::map<channel::Tag, std::string> refusals_;
  std::map<channel::Tag, channel::Time> refused_at_;
};

}  // namespace sfn::head
