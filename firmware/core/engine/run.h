#pragma once

#include <bit>

#include "firmware/core/engine/route.h"
#include "firmware/core/engine/source_tables.h"

namespace sfn::engine {

/// Packets in a row, none of which can change what becomes of the others: no table, no MIP and no
/// errored packet. Which of them are routed is too irregular for a processor to foresee, so that
/// is found first, without a branch. How a feed is cut into runs changes no byte.
struct Run {
  static constexpr std::size_t kLongest = 64;

  std::size_t size = 0;
  std::uint64_t routed = 0;  ///< Bit i stands for packet i.
  std::uint64_t unused = 0;

  /// The run at the start of `packets`, of which there are at most kLongest. `routes` are by PID.
  static Run sift(ts::Packets packets, std::span<const Route> routes, const SourceTables& tables,
                  ts::Pid mip_pid) {
    std::uint64_t routed = 0;
    std::uint64_t bit = 1;
    std::size_t size = 0;
    for (; size < packets.size(); ++size, bit <<= 1U) {
      const ts::Packet& packet = packets[size];
      const ts::Pid pid = packet.pid();
      if (pid < ts::Pid::kFirstFree || pid == mip_pid || packet.errored() || tables.wants(packet))
        break;
      routed |= bit * static_cast<std::uint64_t>(routes[ts::index(pid)].used());
    }
    return {size, routed, (bit - 1) & ~routed};
  }

  /// Calls `visit(i)` for each bit i that is set, in order.
  template <class Visit>
  static void each(std::uint64_t bits, const Visit& visit) {
    for (; bits != 0; bits &= bits - 1) visit(static_cast<std::size_t>(std::countr_zero(bits)));
  }
};

}  // namespace sfn::engine
