#pragma once

#include "firmware/core/ts/section.h"

namespace sfn::ts {

/// Puts sections into packets with no stuffing between them (ISO/IEC 13818-1, 2.4.4 to 2.4.4.2).
/// The packets' counters are 0.
class SectionPacker {
 public:
  explicit SectionPacker(Pid pid) : pid_(pid) {}

  /// Returns the index of the packet in which the section starts.
  std::size_t add(ByteView section);
  /// The next section starts a packet.
  void close_packet() { used_ = kPayloadSize; }
  /// The last one ends in stuffing.
  const std::vector<Packet>& packets() const { return packets_; }

 private:
  void open_packet();

  Pid pid_;
  std::vector<Packet> packets_;
  std::size_t used_ = kPayloadSize;  // Of the last packet's payload.
};

}  // namespace sfn::ts
