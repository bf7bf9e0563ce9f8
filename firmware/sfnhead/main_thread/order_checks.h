#pragma once

#include "firmware/maintenance/inventory.h"
#include "firmware/maintenance/order_book.h"
#include "firmware/sfnhead/main_thread/forceable_errors.h"
#include "firmware/sfnhead/main_thread/sentinels.h"

// What a head-end checks before it carries an order. The owner has signed it, perhaps weeks ago, so
// these are the things that only the head-end knows now.
namespace sfn::head {

struct OrderContext {
  const maintenance::OrderBook& book;
  const maintenance::Inventory& inventory;
  Utc date;
  std::vector<channel::PublicKey> head_end_keys;  ///< Its own comes first.
  std::span<const engine::Plan* const> plans;     ///< In force or scheduled.
  std::span<const Sentinels::Answer> sentinels;
  Ticks notice{};                            ///< Until every site that listens has a new order.
  Utc bundle_arrives = channel::kEndOfTime;  ///< The same for the bundle that goes round.
};

/// Throws std::invalid_argument to refuse it. Returns a question that the operator must answer with
/// yes, or "".
std::string check_new_order(const maintenance::SignedOrder& signed_order, const OrderContext& here,
                            const ForceableErrors& errors);

/// Such as: site "roof" has rolled back from version 1.2. It is "" unless the sentinel has.
std::string rollback_of(const Sentinels::Answer& sentinel);

}  // namespace sfn::head
