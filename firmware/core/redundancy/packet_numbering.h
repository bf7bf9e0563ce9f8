#pragma once

#include <optional>

#include "firmware/core/engine/output.h"

// Two boxes with no link between them send the same datagrams, so that an exciter can take each
// from whichever box delivers it first (SMPTE 2022-7). For that, each packet of the output has a
// number that follows from stream time. Packets 7n to 7n + 6 are datagram n.
namespace sfn::redundancy {

/// How a frame is joined to the stream that has left before it.
enum class Joint : std::uint8_t {
  kStart,     ///< After a break. Its first datagram begins with the end of the frame before.
  kFollow,    ///< The numbers run on.
  kRenumber,  ///< The stream runs on, and the numbers jump. Null packets fill both datagrams.
};

struct FrameNumber {
  Joint joint{};
  std::int64_t first_packet = 0;

  bool operator==(const FrameNumber&) const = default;
};

/// `next` is the number after the last packet that has left, if this frame follows on from it.
///
/// A count from the epoch jumps when the frames change their size. In DVB-T that is a change of
/// mode, which no receiver follows without a break. In DVB-T2 it may be no more than a longer list
/// of transmitters. A box that is alone then counts on, since a jump can cost its exciter a frame.
/// One that is `paired` jumps, since its partner may start later and know only the count from the
/// epoch.
inline FrameNumber number_frame(const engine::FrameHead& head, std::optional<std::int64_t> next,
                                bool paired) {
  if (!next) return {Joint::kStart, head.first_packet};
  const bool is_dvbt2 = !head.streamed;
  if (next == head.first_packet || (is_dvbt2 && !paired)) return {Joint::kFollow, *next};
  return {Joint::kRenumber, head.first_packet};
}

}  // namespace sfn::redundancy
