#pragma once

#include <map>

#include "firmware/core/time/ticks.h"
#include "firmware/core/ts/packet.h"

namespace sfn::test {

/// The input of an exciter with seamless protection switching, after SMPTE ST 2022-7. It shares no
/// code with drivers/rtp.
///
/// Both streams must have the same RTP headers and payloads. The receiver keeps the first copy of
/// each sequence number, from whichever stream, and plays the datagrams out in order. It waits for
/// a missing one as long as the two paths may differ in delay.
class HitlessReceiver {
 public:
  static constexpr Ticks kLargestSkew = 50ms;  // Class B, for moderate skew.

  void take(ts::ByteView datagram, Utc now) {
    const auto sequence = static_cast<std::uint16_t>(datagram[2] << 8U | datagram[3]);
    // After a pause in both streams, it locks to the numbers that come.
    if (now - heard_ > 300ms) {
      play(now);
      next_ = sequence;
      ++locks;
    }
    heard_ = now;
    const auto ahead = static_cast<std::int16_t>(sequence - static_cast<std::uint16_t>(next_));
    if (ahead >= 0)
      waiting_.try_emplace(next_ + ahead, now, ts::Bytes{datagram.begin() + 12, datagram.end()});
    play(now);
  }

  std::vector<ts::Packet> stream;
  std::int64_t missing = 0;  ///< Datagrams.
  int locks = 0;

 private:
  void play(Utc now) {
    while (!waiting_.empty()) {
      const auto& [number, held] = *waiting_.begin();
      if (number != next_ && now - held.first <= kLargestSkew) return;
      missing += number - next_;
      next_ = number + 1;
      const ts::Packets packets = ts::as_packets(held.second);
      stream.insert(stream.end(), packets.begin(), packets.end());
      waiting_.erase(waiting_.begin());
    }
  }

  std::map<std::int64_t, std::pair<Utc, ts::Bytes>> waiting_;
  std::int64_t next_ = 0;
  Utc heard_;
};

}  // namespace sfn::test
