#pragma once

#include <list>

#include "firmware/core/maintenance/sections.h"

// A signed order travels in parts that each stand alone.
namespace sfn::maintenance {

/// Room for a BISS key that is sealed to 2,500 boxes.
inline constexpr std::size_t kLargestOrder = std::size_t{256} << 10U;
// The most that a head-end carries at once, and so the most that a site may have to hold.
inline constexpr std::size_t kMostOrders = 256;
inline constexpr std::size_t kMostOrderBytes = std::size_t{1} << 20U;

/// `order` has 1 to kLargestOrder bytes.
std::vector<OrderPart> cut_order(Serial serial, ts::ByteView order);

/// Puts orders together, from parts that come in any order and from either twin.
class OrderAssembler {
 public:
  /// Returns the order that this part completes, and forgets it. Its signature is yet to be
  /// checked.
  std::optional<ts::Bytes> take(const OrderPart& part);

 private:
  struct Gathering {
    Serial serial{};
    std::uint32_t crc = 0;
    std::vector<ts::Bytes> parts{};
  };

  /// Twice a full carousel. The order that was heard least recently makes room.
  static constexpr std::size_t kMostPartsHeld = 2 * (kMostOrderBytes / kPieceSize + kMostOrders);

  std::list<Gathering> held_;  // The latest first.
  std::size_t parts_held_ = 0;
};

}  // namespace sfn::maintenance
