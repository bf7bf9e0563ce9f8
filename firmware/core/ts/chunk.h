#pragma once

#include "firmware/core/ts/copy.h"
#include "firmware/core/ts/packet.h"

namespace sfn::ts {

/// Up to `kMost` packets by value, for a queue between threads that never allocates.
template <std::size_t kMost>
class Chunk {
 public:
  /// Replaces its packets with as many of these as fit, and returns the rest.
  [[nodiscard]] Packets fill(Packets packets) {
    count_ = std::min(packets.size(), kMost);
    copy(packets.first(count_), packets_.begin());
    return packets.subspan(count_);
  }

  Packets packets() const { return Packets{packets_}.first(count_); }

 private:
  std::size_t count_ = 0;
  std::array<Packet, kMost> packets_{};
};

}  // namespace sfn::ts
