#include "firmware/core/maintenance/erasure_code.h"

#include <isa-l/erasure_code.h>

#include <bitset>

namespace sfn::maintenance {
namespace {

using Coefficients = std::array<std::uint8_t, kDataRows>;
using Matrix = std::array<Coefficients, kDataRows>;

/// The identity, and under it a Cauchy matrix. Any 64 rows of that can be inverted.
const std::array<Coefficients, kRows>& generator() {
  static const auto kMatrix = [] {
    std::array<Coefficients, kRows> matrix{};
    gf_gen_cauchy1_matrix(reinterpret_cast<std::uint8_t*>(matrix.data()), kRows, kDataRows);
    return matrix;
  }();
  return kMatrix;
}

ShardBytes combine(const Block& shards, Coefficients coefficients) {
  constexpr std::size_t kTableSize = 32;
  std::array<std::uint8_t, kTableSize * kDataRows> tables{};
  ec_init_tables(kDataRows, 1, coefficients.data(), tables.data());
  std::array<std::uint8_t*, kDataRows> sources{};
  // ISA-L only reads them, though it does not say so in its types.
  std::ranges::transform(shards, sources.begin(), [](const ShardBytes& shard) {
    return const_cast<std::uint8_t*>(shard.data());
  });
  ShardBytes sum{};
  std::uint8_t* target = sum.data();
  ec_encode_data(kPieceSize, kDataRows, 1, tables.data(), sources.data(), &target);
  return sum;
}

}  // namespace

Ticks time_on_carrier(std::int64_t bundle_size, BitRate rate) {
  return rate.time_for(kPacketsInASection * ts::kPacketBits)
      .times(blocks_in(bundle_size) * std::int64_t{kDataRows});
}

ShardBytes shard_of(const Block& block, std::size_t row) {
  return row < kDataRows ? block.at(row) : combine(block, generator().at(row));
}

bool restore(const Block& shards, const Rows& rows, Block& block) {
  std::bitset<kRows> present;
  Matrix received{};
  for (std::size_t place = 0; place < kDataRows; ++place) {
    const std::size_t row = rows.at(place);
    if (row >= kRows || present[row]) return false;
    present.set(row);
    received.at(place) = generator().at(row);
    if (row < kDataRows) block.at(row) = shards.at(place);
  }
  Matrix inverse{};
  if (gf_invert_matrix(reinterpret_cast<std::uint8_t*>(received.data()),
                       reinterpret_cast<std::uint8_t*>(inverse.data()), kDataRows) != 0)
    return false;
  for (std::size_t row = 0; row < kDataRows; ++row) {
    if (!present[row]) block.at(row) = combine(shards, inverse.at(row));
  }
  return true;
}

}  // namespace sfn::maintenance
