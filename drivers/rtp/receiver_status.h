#pragma once

#include "drivers/rtp/datagram.h"
#include "drivers/rtp/packet_reader.h"

namespace sfn::rtp {

inline constexpr std::size_t kMostPaths = 2;

/// When and how a datagram came.
struct Arrival {
  Uptime time;
  std::size_t path = 0;
  net::Endpoint from{};
  std::size_t size = 0;
};

struct ReceiverStatus {
  std::array<std::int64_t, kMostPaths> datagrams{};
  std::array<std::int64_t, kMostPaths> path_gaps{};  ///< Sequence numbers skipped on each path.
  std::int64_t reordered = 0;
  std::int64_t repaired = 0;       ///< By FEC.
  std::int64_t lost = 0;           ///< After merging and repair.
  std::int64_t restarts = 0;       ///< Of the sequence numbers, or with another framing.
  std::int64_t plain_packets = 0;  ///< In the fullest datagram of plain UDP.
  net::Discards discards{};

  void discard(net::Discard::Reason reason, const Arrival& arrival) {
    discards.add({reason, arrival.size, arrival.from});
  }
  void note(PacketReader::Result result, const Arrival& arrival) {
    using enum net::Discard::Reason;
    if (result == PacketReader::Result::kOutOfStep) discard(kPartOfPacket, arrival);
    if (result == PacketReader::Result::kNoPackets) discard(kNoStream, arrival);
  }
};

}  // namespace sfn::rtp
