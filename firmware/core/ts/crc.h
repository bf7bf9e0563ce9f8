#pragma once

#include "firmware/core/ts/bits.h"

namespace sfn::ts {

/// The CRC of ISO/IEC 13818-1 annex A. Over data that ends in its own CRC it is 0.
std::uint32_t crc32(ByteView bytes);

/// The same from tables alone, as on a processor without carry-less multiplication.
std::uint32_t plain_crc32(ByteView bytes);

/// Fills the last four bytes with the CRC of those before.
void seal(std::span<std::uint8_t> bytes);

/// The bytes, then their CRC.
Bytes with_crc(Bytes bytes);

}  // namespace sfn::ts
