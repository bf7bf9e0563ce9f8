#pragma once

#include "firmware/core/ts/packet.h"

namespace sfn::engine {

/// Packets of one PID that have changed places, from the first to the last of them.
struct Swap {
  std::ptrdiff_t first = 0;  ///< In the interval; negative in the one before.
  std::ptrdiff_t last = 0;
};

/// The swaps that must have happened before the multiplexer, so that every site has them.
///
/// A datagram of the carrier takes the packets of all PIDs with it. So if another PID has no gap at
/// all, and has packets in both of the groups that have changed places, no datagram of the carrier
/// has moved. Where no PID does, the cause cannot be told, and the swap is not listed.
std::vector<Swap> find_source_swaps(ts::Packets before, ts::Packets interval);

}  // namespace sfn::engine
