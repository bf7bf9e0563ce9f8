#include "firmware/maintenance/order_book.h"

#include <fmt/core.h>

#include <charconv>

#include "platform/storage.h"

namespace sfn::maintenance {

OrderBook::OrderBook(std::filesystem::path folder, std::span<const channel::PublicKey> owners)
    : folder_(std::move(folder)) {
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator{folder_, absent}) {
    const std::string name = entry.path().filename();
    std::uint32_t number = 0;
    std::from_chars(name.data(), name.data() + name.size(), number);
    const Serial serial{number};
    if (name != path_of(serial).filename()) continue;
    try {
      SignedOrder order = open_order(platform::read_file(entry.path(), kLargestOrder), owners);
      if (serial_of(order.order) != serial)
        throw std::invalid_argument{fmt::format("it holds order {}", order.order.serial())};
      orders_.emplace(serial, std::move(order));
    } catch (const UnknownSigner&) {
      highest_foreign_ = std::max(highest_foreign_, serial);
    } catch (const std::exception& error) {
      damaged_[serial] = fmt::format("{}: {}", entry.path().string(), error.what());
    }
  }
}

std::filesystem::path OrderBook::path_of(Serial serial) const {
  return folder_ / fmt::format("{:06}.order", static_cast<std::uint32_t>(serial));
}

const SignedOrder* OrderBook::find(Serial serial) const {
  const auto found = orders_.find(serial);
  return found == orders_.end() ? nullptr : &found->second;
}

std::vector<const SignedOrder*> OrderBook::live(Utc date) const {
  std::vector<const SignedOrder*> some;
  for (const auto& [serial, one] : orders_) {
    if (date < date_of(one.order.expiry())) some.push_back(&one);
  }
  return some;
}

bool OrderBook::is_cancelled(Serial serial) const {
  return std::any_of(orders_.upper_bound(serial), orders_.end(), [&](const auto& later) {
    return Serial{later.second.order.cancel()} == serial;
  });
}

const Order* OrderBook::firmware(Utc date) const {
  const auto latest = std::find_if(orders_.rbegin(), orders_.rend(),
                                   [](const auto& one) { return one.second.order.has_firmware(); });
  if (latest == orders_.rend() || is_cancelled(latest->first)) return nullptr;
  return date < date_of(latest->second.order.expiry()) ? &latest->second.order : nullptr;
}

void OrderBook::check_room_for(const SignedOrder& order, Utc date) const {
  const auto others = live(date);
  std::size_t bytes = order.bytes.size();
  for (const SignedOrder* other : others) bytes += other->bytes.size();
  if (others.size() < kMostOrders && bytes <= kMostOrderBytes) return;
  throw std::invalid_argument{
      fmt::format("a head-end carries at most {} orders, of {} bytes in all; this would make {} "
                  "orders of {} bytes. Wait until some have expired",
                  kMostOrders, kMostOrderBytes, others.size() + 1, bytes)};
}

std::filesystem::path OrderBook::add(SignedOrder order) {
  const Serial serial = serial_of(order.order);
  std::filesystem::create_directories(folder_);
  platform::write_durably(path_of(serial), order.bytes);
  orders_.insert_or_assign(serial, std::move(order));
  damaged_.erase(serial);
  return path_of(serial);
}

}  // namespace sfn::maintenance
