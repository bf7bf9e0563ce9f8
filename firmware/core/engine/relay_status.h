#pragma once

#include "firmware/core/dvbt2/l1.h"

namespace sfn::engine {

/// What tells a relay the whole second of each frame.
enum class SecondsFrom : std::uint8_t { kNothingYet, kTimestamps, kReference, kClock };

/// What goes into the PLPs that a plan replaces.
enum class PlpContent : std::uint8_t { kNothing, kRegional, kNational };

/// What a relay knows of the stream that it passes on. It holds no pointers, so the packet thread
/// can hand it to another.
struct RelayStatus {
  SecondsFrom seconds_from = SecondsFrom::kNothingYet;
  PlpContent replaced_plps = PlpContent::kNothing;
  bool on_spare_gateway = false;

  dvbt2::Bandwidth bandwidth{};
  /// The payload of the latest L1-current packet. There is room for 255 PLPs.
  std::array<std::uint8_t, 4608> l1_bytes{};
  std::size_t l1_size = 0;

  /// Nothing for DVB-T, or before the first.
  std::optional<dvbt2::L1> l1() const {
    auto parsed =
        l1_size > 0 ? dvbt2::parse_l1(ts::ByteView{l1_bytes}.first(l1_size)) : std::nullopt;
    if (parsed) parsed->mode.bandwidth = bandwidth;
    return parsed;
  }
};

}  // namespace sfn::engine
