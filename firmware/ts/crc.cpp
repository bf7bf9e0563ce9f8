#include "firmware/ts/crc.h"

#include <array>

namespace sfn::ts {
namespace {

constexpr std::uint32_t kPolynomial = 0x04C11DB7;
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

}  // namespace

std::uint32_t crc32(ByteView bytes) {
  std::uint32_t crc = 0xFFFFFFFF;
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

void seal(std::span<std::uint8_t> bytes) {
  store32(bytes, bytes.size() - 4, crc32(bytes.first(bytes.size() - 4)));
}

Bytes with_crc(Bytes bytes) {
  bytes.resize(bytes.size() + 4);
  seal(bytes);
  return bytes;
}

}  // namespace sfn::ts
