#pragma once

#include "firmware/core/maintenance/order_parts.h"
#include "firmware/core/maintenance/order_sequence.h"
#include "firmware/proto/maintenance.pb.h"

// A maintenance order as it is stored and sent: a line that names the format, the id of the owner's
// key, the message, and the owner's signature of all that.
namespace sfn::maintenance {

using Order = proto::MaintenanceOrder;

inline Utc date_of(std::int64_t seconds) { return Utc{seconds * 1s}; }
inline std::int64_t seconds_of(Utc date) { return date.time_since_epoch() / 1s; }
inline Serial serial_of(const Order& order) { return Serial{order.serial()}; }
inline Lifetime lifetime_of(const Order& order) {
  return {serial_of(order), date_of(order.expiry())};
}
Place place_of(const Order& order);
/// Orders take effect in the order of these. So a site that hears several of them late ends up as
/// one that heard each in time.
inline std::pair<Utc, Serial> turn_of(const Order& order) {
  return {date_of(order.has_at() ? order.at() : order.issued()), serial_of(order)};
}

struct SignedOrder {
  Order order;
  channel::KeyId key{};
  std::string bytes;
};

/// The order is signed with a key that is not, or is no longer, an owner's.
struct UnknownSigner : std::invalid_argument {
  using invalid_argument::invalid_argument;
};

/// Throws std::invalid_argument if the result is too large to send.
SignedOrder sign_order(const Order& order, const channel::SecretKey& owner);
/// Throws std::invalid_argument unless it is an order that one of `owners` has signed.
SignedOrder open_order(std::string bytes, std::span<const channel::PublicKey> owners);

}  // namespace sfn::maintenance
