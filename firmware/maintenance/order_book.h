#pragma once

#include <filesystem>
#include <map>

#include "firmware/maintenance/signed_order.h"

namespace sfn::maintenance {

/// A folder of signed orders, with a file for each. The owner keeps one, and so does each head-end.
class OrderBook {
 public:
  /// It reads the orders that `owners` have signed, and passes over those of other keys. The folder
  /// need not exist yet.
  OrderBook(std::filesystem::path folder, std::span<const channel::PublicKey> owners);

  const std::map<Serial, SignedOrder>& orders() const { return orders_; }
  /// The files that it cannot read, each with the reason.
  const std::map<Serial, std::string>& damaged() const { return damaged_; }
  /// Of all the files, whoever has signed them.
  Serial highest() const {
    return std::max(highest_foreign_, orders_.empty() ? Serial::kNone : orders_.rbegin()->first);
  }
  const SignedOrder* find(Serial serial) const;
  /// Those that have not expired, by serial.
  std::vector<const SignedOrder*> live(Utc date) const;
  bool is_cancelled(Serial serial) const;
  /// The latest order that announces firmware. Null if that has expired, or is cancelled.
  const Order* firmware(Utc date) const;

  /// Throws std::invalid_argument if a head-end could not carry it beside the others.
  void check_room_for(const SignedOrder& order, Utc date) const;
  /// Returns its file. Throws, and changes nothing, if the disk does not take it.
  std::filesystem::path add(SignedOrder order);

 private:
  std::filesystem::path path_of(Serial serial) const;

  std::filesystem::path folder_;
  std::map<Serial, SignedOrder> orders_;
  std::map<Serial, std::string> damaged_;
  Serial highest_foreign_{};
};

}  // namespace sfn::maintenance
