#pragma once

#include "firmware/sfnhead/main_thread/maintenance_controller.h"
#include "firmware/sfnhead/main_thread/network_state.h"

// The requests about a head-end's site cards. It has an inventory even if it carries no maintenance
// orders, to check mute orders by.
namespace sfn::head {

/// For `add_card` and `remove_card`.
proto::Response change_inventory(const proto::Request& request, maintenance::Inventory& inventory,
                                 const ChannelSettings& settings);

/// `maintenance` is null if the head-end has no carousel.
proto::Inventory describe_inventory(const maintenance::Inventory& inventory,
                                    const MaintenanceController* maintenance);

/// Throws std::invalid_argument if a mute or unmute order names a site that no card has, or one
/// that the order cannot reach. With no cards at all, any name passes.
void check_named_site(const proto::Order& order, const maintenance::Inventory& inventory,
                      const NetworkStates& networks);

}  // namespace sfn::head
