#pragma once

#include <variant>

#include "firmware/core/channel/message.h"

// The maintenance carousel: private sections on a PID of their own, which carry the owner's orders
// and firmware. A head-end signs none of them, since the orders have the owner's signature.
// docs/maintenance-format.md gives every bit.
namespace sfn::maintenance {

inline constexpr std::array kUsualPids{ts::Pid{0x1FF4}, ts::Pid{0x1FF5}};
inline constexpr std::size_t kMostOwnerKeys = 2;

/// The number of an order. The owner's orders count from 1.
enum class Serial : std::uint32_t { kNone = 0 };
/// The first eight bytes of a bundle's SHA-256.
enum class BundleId : std::uint64_t {};

/// A full section fills six packets.
inline constexpr int kPacketsInASection = 6;
inline constexpr std::size_t kFullSection = kPacketsInASection * ts::kPayloadSize - 1;
/// What that leaves for the bytes of an order or a bundle, after twelve bytes of fields.
inline constexpr std::size_t kPieceSize = kFullSection - ts::kSectionHeaderSize - 12 - ts::kCrcSize;

/// Says that the carousel runs. Nobody has signed it, so it may delay a site but never change one.
struct Heartbeat {
  channel::Unit unit = channel::Unit::kFirst;
  channel::Time time{};
  Serial newest{};              ///< Of the orders that go round.
  std::uint32_t inventory = 0;  ///< Twins compare this checksum of their cards.
  std::vector<channel::KeyId> owners{};
};

/// A piece of a signed order.
struct OrderPart {
  Serial serial{};
  std::uint32_t crc = 0;  ///< Of the whole order.
  std::size_t index = 0;
  std::size_t count = 0;
  ts::Bytes bytes{};
};

using ShardBytes = std::array<std::uint8_t, kPieceSize>;

/// A piece of a bundle, or of its parity; see erasure_code.h.
struct Shard {
  BundleId bundle{};
  std::uint32_t block = 0;
  std::uint8_t row = 0;
  ShardBytes bytes{};
};

ts::Bytes encode(const Heartbeat& heartbeat);
ts::Bytes encode(const OrderPart& part);
ts::Bytes encode(const Shard& shard);

using Piece = std::variant<Heartbeat, OrderPart, Shard>;
/// Nothing for a section that is damaged, or of another kind or format.
std::optional<Piece> parse_piece(ts::ByteView section);

}  // namespace sfn::maintenance
