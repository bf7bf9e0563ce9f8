#pragma once

#include "tools/sfntool/order_draft.h"

namespace sfn::tool {

/// What an order would do, by the cards and the orders before it.
struct OrderRehearsal {
  /// The sites, by what happens at each. That is a few lines, or one sentence.
  std::map<std::string, std::vector<std::string>> effects{};
  /// The same for the sites that could not carry it out.
  std::map<std::string, std::vector<std::string>> failures{};
  std::map<std::string, std::vector<std::string>> warnings{};
};

OrderRehearsal rehearse_order(const maintenance::Order& order, const OwnersFiles& owner);
/// For the operator.
std::string report_of(const OrderRehearsal& rehearsal);

}  // namespace sfn::tool
