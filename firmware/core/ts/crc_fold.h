#pragma once

#include <array>

#include "firmware/core/ts/bits.h"

// The bulk of a CRC by carry-less multiplication. T2-MI has a CRC over every byte.
namespace sfn::ts {

inline constexpr std::uint32_t kPolynomial = 0x04C11DB7;  // ISO/IEC 13818-1 annex A.
inline constexpr std::size_t kFoldStep = 64;

using Folded = std::array<std::uint8_t, kFoldStep>;

/// Whether this processor has the instruction.
bool can_fold();

/// For one or more whole steps, bytes whose CRC from 0 equals their CRC from all ones.
Folded fold(ByteView bytes);
/// Other such bytes, without the widest registers, which fold() uses where they are.
Folded fold_by_lanes(ByteView bytes);

}  // namespace sfn::ts
