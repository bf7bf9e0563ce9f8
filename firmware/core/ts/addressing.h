#pragma once

#include <optional>

#include "firmware/core/time/period.h"
#include "firmware/core/ts/bits.h"

namespace sfn::ts {

/// The unit of times in a MIP and of time offsets.
using Hectonanos = std::chrono::duration<std::int64_t, std::ratio<1, 10'000'000>>;

/// From version 1.2.1 on, a DVB-T2 modulator always lowers the peaks of its P2 symbols, in two ways
/// (EN 302 755, table 23b). Modulators agree only if they have the same limits for them, which
/// are in the units of TS 102 773, 5.2.8.2.3 and 5.2.8.2.4. With these values neither has any
/// effect.
struct PeakReduction {
  int tone_clipping_threshold = 0xFFF;
  int l1_most_correction = 0;

  bool operator==(const PeakReduction&) const = default;
};

/// What the individual addressing loop of a MIP or of T2-MI tells one transmitter
/// (TS 101 191, 6.1; TS 102 773, 5.2.8).
struct Transmitter {
  std::uint16_t id = 0;  ///< 0 addresses all.
  std::optional<Hectonanos> time_offset{};
  std::optional<Hertz> frequency_offset{};
  std::optional<std::uint16_t> power_tenths_dbm{};
  std::optional<std::uint16_t> cell_id{};
  bool five_megahertz = false;                    ///< DVB-T only: tps_mip has no code for it.
  std::optional<int> miso_group{};                ///< DVB-T2 only: 1 or 2.
  std::optional<PeakReduction> peak_reduction{};  ///< DVB-T2 only.

  bool operator==(const Transmitter&) const = default;
};

/// Loops of at most `room` bytes that hold all the transmitters between them.
std::vector<Bytes> encode_addressing(std::span<const Transmitter> transmitters, std::size_t room);

/// Nothing if the lengths in the loop do not add up. Unknown functions are passed over.
std::optional<std::vector<Transmitter>> parse_addressing(ByteView loop);

}  // namespace sfn::ts
