#pragma once

#include "firmware/core/ts/packet.h"

namespace sfn::ts {

/// A run of packets from an input, and what was lost just before it.
struct Batch {
  Packets packets{};
  std::size_t lost = 0;  ///< Packets known to be missing.
  bool broken = false;   ///< Something of unknown size is missing.

  bool empty() const { return packets.empty() && lost == 0 && !broken; }
};

/// Finds 188-, 192- or 204-byte packets in a stream of bytes. The result does not depend on how
/// the bytes are cut into reads.
class Deframer {
 public:
  /// Small enough to stay in the second-level cache between the read and the engine.
  static constexpr std::size_t kBufferSize = std::size_t{128} * 1024;

  /// Where to put more bytes, once next() has given an empty batch.
  std::span<std::uint8_t> room();
  void commit(std::size_t count) { end_ += count; }
  /// No more bytes will come.
  void finish() { finished_ = true; }

  /// Starts on a new stream.
  void reset() {
    at_ = end_ = 0;
    locked_ = finished_ = false;
  }

  /// Valid until the next call. A packet with a wrong sync byte between sound ones keeps its
  /// place and reads as errored.
  Batch next();

  /// 0 until packets have been found.
  std::size_t packet_size() const { return stride_; }

 private:
  bool acquire();
  bool starts_run(std::size_t at, std::size_t stride) const;
  bool sync_at(std::size_t at) const { return at < end_ && buffer_[at] == kSyncByte; }
  std::optional<std::size_t> whole_packets();

  Bytes buffer_ = Bytes(kBufferSize);
  std::size_t at_ = 0;
  std::size_t end_ = 0;
  std::size_t stride_ = 0;
  bool locked_ = false;
  bool finished_ = false;
};

}  // namespace sfn::ts
