#pragma once

#include "firmware/sfnhead/main_thread/network_state.h"

// New plans for several networks, which must reach the air together or not at all.
//
// Each network has a store of its own. So the whole change is first written to one file, and from
// then on it holds. If the head-end stops before each network has stored its part, the next start
// finishes the change. All its networks get one serial, by which they are announced together.
namespace sfn::head {

using JointChange = std::vector<std::pair<NetworkState*, PlanSet>>;

/// Throws, and changes nothing, if the disk does not take it.
void make_joint_change(JointChange change, const std::filesystem::path& folder,
                       daemon::Journal& journal);

/// For the start of the head-end.
void finish_joint_change(NetworkStates& networks, const std::filesystem::path& folder,
                         daemon::Journal& journal);

/// The other networks whose next plans were scheduled together with this one's.
std::vector<std::string> scheduled_with(const NetworkState& network, const NetworkStates& networks);

}  // namespace sfn::head
