#pragma once

#include <functional>

#include "firmware/core/ts/deframer.h"

namespace sfn::rtp {

/// 188, 192 or 204 if `payload` is whole packets, most of them with a sync byte. Otherwise 0.
std::size_t packet_stride(ts::ByteView payload);
/// Whether most sync bytes are in place, for some packet size and some first byte.
bool has_sync_bytes(ts::ByteView bytes);
/// Whether it is whole packets or has five in a row, which other traffic does not do by chance.
bool surely_has_packets(ts::ByteView bytes);

/// Takes the packets out of a stream's payloads, which need not be cut at packet boundaries.
///
/// ts::Deframer looks twelve packets ahead, which would hold back the end of each burst. Here bytes
/// can be missing only between payloads, so one sync byte after the joint is enough.
class PacketReader {
 public:
  using Sink = std::function<void(const ts::Batch&)>;

  enum class Result : std::uint8_t {
    kTaken,
    kOutOfStep,  ///< The packet at the joint is dropped, and the sink is told of a break.
    kNoPackets,  ///< More is dropped than the part of a packet with which a stream may begin.
  };

  explicit PacketReader(Sink sink) : sink_(std::move(sink)) {}

  Result take(ts::ByteView payload);
  /// Whether its sync bytes are where the payloads before put them.
  bool continues(ts::ByteView payload) const;
  /// Passes on a whole packet that waits, and forgets the rest. The next payload starts afresh.
  void cut();

  /// Of the packets that it follows; 0 while it searches.
  std::size_t stride() const { return stride_; }
  /// The last payload ended where a packet does.
  bool at_boundary() const { return stride_ > 0 && rest_.empty(); }

 private:
  bool is_garbled(ts::ByteView payload) const;
  Result search(ts::ByteView payload);
  void follow(ts::ByteView payload);
  void pass_on(ts::ByteView packets);

  Sink sink_;
  std::size_t stride_ = 0;
  ts::Bytes rest_;           // At most a packet; while it searches, five.
  std::size_t skipped_ = 0;  // In this search.
};

}  // namespace sfn::rtp
