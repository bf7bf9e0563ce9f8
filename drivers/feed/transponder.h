#pragma once

#include <cstdint>
#include <optional>

namespace sfn::feed {

/// A satellite carrier.
struct Transponder {
  enum class Polarisation : std::uint8_t { kHorizontal, kVertical, kLeft, kRight };
  /// All but the first are DVB-S2.
  enum class System : std::uint8_t { kDvbS, kQpsk, k8psk, k16apsk, k32apsk };

  int khz = 0;
  Polarisation polarisation{};
  System system{};
  int kilosymbols = 0;              ///< In a second.
  std::optional<int> stream{};      ///< The input stream identifier, on a multistream carrier.
  std::optional<int> scrambling{};  ///< The Gold sequence's index (EN 302 307-1, 5.5.4).
};

}  // namespace sfn::feed
