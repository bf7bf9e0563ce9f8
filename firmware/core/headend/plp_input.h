#pragma once

#include <bitset>
#include <deque>

#include "firmware/core/dvbt2/demux.h"
#include "firmware/core/time/uptime.h"

namespace sfn::headend {

/// What a T2-MI input has shown.
struct T2miReception {
  Uptime heard = kBeforeBoot;  ///< The latest sound T2-MI packet.
  std::bitset<256> plps{};     ///< In the latest L1, or in a baseband frame since then.
  std::int64_t gaps = 0;
};

/// Turns one PLP of live T2-MI back into an even flow of transport packets, for an InputBuffer.
///
/// A gateway may send all the baseband frames of an interleaving frame at once, which is a jitter
/// of 250 ms or more. So an interleaving frame starts to leave one frame's length after it began to
/// arrive, and takes that length to leave. L1 gives only the length: a PLP may be a frame ahead of
/// L1 (TS 102 773, 5.4, note 2).
class PlpInput {
 public:
  /// With the deleted null packets restored. This is 2 s of the fastest T2-MI. Packets past either
  /// limit are left out, and count as a gap.
  static constexpr std::size_t kMostPackets = 100'000;
  static constexpr std::size_t kMostFrames = 256;

  explicit PlpInput(dvbt2::PlpAddress address) : address_(address) {}

  void take(ts::Packets packets, Uptime now);
  /// The PLP's packets whose time has come. Valid until the next call.
  ts::Packets release(Uptime now);

  const T2miReception& reception() const { return reception_; }

 private:
  /// An interleaving frame of the PLP.
  struct Frame {
    std::pair<unsigned, int> index;  ///< superframe_idx and frame_idx.
    Uptime began;
    std::optional<std::int64_t> first_gap{};  ///< It comes after this many packets.
    std::int64_t arrived = 0;
    std::int64_t released = 0;
  };

  void take_l1(const dvbt2::L1& l1);
  void take_baseband(const dvbt2::T2miItem& item, Uptime now);
  void begin_frame(const dvbt2::T2miItem& item, Uptime now);
  void note_gap();
  Ticks frame_length() const { return signalled_length_.value_or(measured_length_); }
  std::int64_t packets_due(const Frame& frame, Uptime now) const;

  dvbt2::PlpAddress address_;
  dvbt2::T2miDemux demux_;
  T2miReception reception_;
  std::optional<Ticks> signalled_length_;
  Ticks measured_length_ = dvbt2::kLongestFrame;  // For an L1 that we cannot read, as T2-Lite's.
  std::int64_t whole_frame_size_ = 0;             // Of the latest frame that had no gap.
  std::deque<Frame> frames_;                      // The last one is arriving.
  std::deque<ts::Packet> waiting_;
  std::vector<ts::Packet> released_;
};

}  // namespace sfn::headend
