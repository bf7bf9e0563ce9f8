#pragma once

#include "firmware/core/engine/cipher.h"

// Once made, neither cipher allocates or locks.
namespace sfn::biss {

inline constexpr std::size_t kCsaKeySize = 6;
inline constexpr std::size_t kCissaKeySize = 16;

/// DVB's Common Scrambling Algorithm needs libdvbcsa, which a build may leave out for its licence.
bool has_csa();
/// Null without it.
std::shared_ptr<engine::Cipher> make_csa(ts::ByteView key);
/// The Common IPTV Software-oriented Scrambling Algorithm (ETSI TS 103 127, 6.3).
std::shared_ptr<engine::Cipher> make_cissa(ts::ByteView key);

}  // namespace sfn::biss
