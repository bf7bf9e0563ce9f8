#pragma once

#include "drivers/rtp/sender.h"

namespace sfn::modulator {

using platform::Uptime;

/// Where packets are in the stream.
struct Schedule {
  Instant frame_start;
  Ticks frame_duration{};
  std::int64_t frame_packets = 1;
  std::int64_t first = 0;  ///< In the frame.
  Uptime now{};

  /// Of the packet `later` after the first, in stream time.
  Instant time_of(std::int64_t later) const {
    return frame_start + frame_duration * (first + later) / frame_packets;
  }
  Ticks spacing() const { return frame_duration / frame_packets; }
};

/// Where the stream leaves for the modulator. No call blocks.
class Outlet {
 public:
  virtual ~Outlet() = default;

  /// The next packet has this number; see packet_numbering.h. `before` are the packets that come
  /// before it in its datagram. An outlet that does not number its datagrams ignores them.
  virtual void number_from(std::int64_t /*number*/, ts::Packets /*before*/) {}
  /// Returns how many packets it took, which is fewer under back-pressure.
  virtual std::size_t send(ts::Packets packets, const Schedule& schedule) = 0;
  /// No more packets come for the last datagram, here or at any other box.
  virtual void finish_datagram() {}
  /// The stream breaks off here.
  virtual void interrupt(Uptime now) = 0;
  /// How many of the packets that it has taken still wait for their datagram to fill.
  virtual std::size_t held() const { return 0; }
  /// False while the last send() could not go out whole.
  virtual bool flowing() const { return true; }
  /// Whether the last send() lost some of what it took.
  virtual bool lost_some() const { return false; }
};

}  // namespace sfn::modulator
