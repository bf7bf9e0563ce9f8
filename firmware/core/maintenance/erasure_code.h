#pragma once

#include "firmware/core/maintenance/sections.h"
#include "firmware/core/time/period.h"

// A bundle is cut into *blocks* of 64 *shards*, and a Reed-Solomon code adds 64 shards of parity to
// each block. Any 64 of the 128 give the block. The carousel sends row 0 of every block, then row 1
// of every block, and so on. So a fade costs each block the same few shards, and a site that joins
// at any moment needs little more than 64 rows.
namespace sfn::maintenance {

/// A root slot has 1 GiB.
inline constexpr std::int64_t kLargestBundle = std::int64_t{1} << 30U;

inline constexpr std::size_t kDataRows = 64;
inline constexpr std::size_t kRows = 128;
inline constexpr std::int64_t kBlockSize = kDataRows * kPieceSize;

/// The bytes of a block, in their order. The last block of a bundle is padded with zeros.
using Block = std::array<ShardBytes, kDataRows>;
inline std::span<std::uint8_t> bytes_in(Block& block) {
  return {reinterpret_cast<std::uint8_t*>(block.data()), sizeof block};
}
static_assert(sizeof(Block) == kBlockSize);

/// Which row each of 64 shards is.
using Rows = std::array<std::uint8_t, kDataRows>;

inline std::int64_t blocks_in(std::int64_t bundle_size) {
  return ceil_div(bundle_size, kBlockSize);
}
/// How long the carousel takes for 64 rows, which is what a site needs if it loses nothing.
Ticks time_on_carrier(std::int64_t bundle_size, BitRate rate);

/// `row` is below kRows.
ShardBytes shard_of(const Block& block, std::size_t row);
/// Makes `block` from 64 shards. False if a row is there twice, or does not exist.
bool restore(const Block& shards, const Rows& rows, Block& block);

}  // namespace sfn::maintenance
