#pragma once

#include "firmware/maintenance/signed_order.h"
#include "firmware/proto/api.pb.h"

// What an order says, as the owner's tool, a head-end and a site all read it.
namespace sfn::maintenance {

inline constexpr std::size_t kLongestPanelText = 80;

bool is_for(const Order& order, const std::string& site, std::span<const std::string> groups);
/// Whether the boxes that it is for reboot.
inline bool reboots(const Order& order) { return order.has_reboot() || order.has_install(); }
/// Whether it changes the settings or the BISS keys.
bool has_lasting_effect(const Order& order);
/// Whether both have a lasting effect, and one may undo the other. Their turns then matter.
bool may_conflict(const Order& one, const Order& other);
/// False if it has something that a later release has added. Half an order is worse than none.
bool is_understood(const Order& order);
inline constexpr const char* kNotUnderstood = "it has something that this firmware does not know";
/// Throws std::invalid_argument if no site of this release may carry it out.
void check_content(const Order& order);

/// The key that the order has sealed to this box, or null.
const Order::Seal* seal_for(const Order& order, const channel::PublicKey& box);
/// How a seal names the box.
std::uint64_t box_id(const channel::PublicKey& box);

/// What it does, such as: install version 1.1.
std::string describe_action(const Order& order);
/// Whom it is for, such as: group "north".
std::string describe_audience(const Order& order);
/// "2027-03-01T02:00:00Z".
std::string to_the_second(Utc date);
/// All but its progress.
proto::Status::OrderState state_of(const Order& order);

}  // namespace sfn::maintenance
