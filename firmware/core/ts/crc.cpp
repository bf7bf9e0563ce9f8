#include "firmware/core/ts/crc.h"

#include <array>

#include "firmware/core/ts/crc_fold.h"

namespace sfn::ts {
namespace {

constexpr std::size_t kSlice = 16;

// Table k holds the CRC of one byte followed by k zero bytes, so a slice takes one step.
constexpr auto kCrcTables = [] {
  std::array<std::array<std::uint32_t, 256>, kSlice> tables{};
  for (std::uint32_t byte = 0; byte < 256; ++byte) {
    std::uint32_t crc = byte << 24U;
    for (auto& table : tables) {
      for (int bit = 0; bit < 8; ++bit) crc = crc << 1U ^ (crc >> 31U) * kPolynomial;
      table[byte] = crc;
    }
  }
  return tables;
}();

std::uint32_t continue_crc(std::uint32_t crc, ByteView bytes) {
  for (; bytes.size() >= kSlice; bytes = bytes.subspan(kSlice)) {
    std::uint32_t tail = 0;
#pragma GCC unroll 12
    for (std::size_t i = 4; i < kSlice; ++i) tail ^= kCrcTables[kSlice - 1 - i][bytes[i]];
    const std::uint32_t head = crc ^ load32(bytes, 0);
    crc = tail ^ kCrcTables[15][head >> 24U] ^ kCrcTables[14][head >> 16U & 0xFFU] ^
          kCrcTables[13][head >> 8U & 0xFFU] ^ kCrcTables[12][head & 0xFFU];
  }
  for (const auto byte : bytes) crc = crc << 8U ^ kCrcTables[0][crc >> 24U ^ byte];
  return crc;
}

}  // namespace

std::uint32_t plain_crc32(ByteView bytes) { return continue_crc(0xFFFFFFFF, bytes); }

std::uint32_t crc32(ByteView bytes) {
  static const bool fast = can_fold();
  if (!fast || bytes.size() < 2 * kFoldStep) return plain_crc32(bytes);
  const std::size_t whole = bytes.size() - bytes.size() % kFoldStep;
  return continue_crc(continue_crc(0, fold(bytes.first(whole))), bytes.subspan(whole));
}

void seal(std::span<std::uint8_t> bytes) {
  store32(bytes, bytes.size() - 4, crc32(bytes.first(bytes.size() - 4)));
}

Bytes with_crc(Bytes bytes) {
  bytes.resize(bytes.size() + 4);
  seal(bytes);
  return bytes;
}

}  // namespace sfn::ts
