#pragma once

#include "firmware/maintenance/inventory.h"
#include "firmware/maintenance/order_book.h"

namespace sfn::tool {

/// What a new order is made from, beside its draft.
struct OwnersFiles {
  const maintenance::Inventory& inventory;
  const maintenance::OrderBook& book;
  Utc date;
};

/// The order that the draft asks for, as the next of the book. Files that the draft names are found
/// beside it. Throws std::invalid_argument, with the draft's line where there is one.
maintenance::Order read_draft(const std::string& file, std::string_view bytes,
                              const OwnersFiles& owner);

}  // namespace sfn::tool
