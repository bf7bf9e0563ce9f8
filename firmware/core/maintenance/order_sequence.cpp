#include "firmware/core/maintenance/order_sequence.h"

namespace sfn::maintenance {

std::vector<Lifetime> outlasting(std::span<const Lifetime> orders) {
  std::vector<Lifetime> some;
  for (const Lifetime& order : orders) {
    while (!some.empty() && some.back().expiry <= order.expiry) some.pop_back();
    some.push_back(order);
  }
  return some;
}

Admission admit(const Place& order, Serial last, Utc site_date, Utc head_end_date) {
  if (order.own.serial <= last) return Admission::kReplayed;
  if (site_date >= order.own.expiry) return Admission::kExpired;
  if (site_date + kSignersClockError < order.issued) return Admission::kFromTheFuture;
  const auto comes_first = [&](const Lifetime& earlier) {
    return earlier.serial > last && earlier.expiry > std::min(site_date, head_end_date);
  };
  return std::ranges::any_of(order.earlier, comes_first) ? Admission::kOutOfTurn : Admission::kTake;
}

}  // namespace sfn::maintenance
