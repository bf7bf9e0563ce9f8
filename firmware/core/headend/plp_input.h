#pragma once

#include <bitset>

#include "firmware/core/dvbt2/demux.h"
#include "firmware/core/time/uptime.h"

namespace sfn::headend {

/// What a T2-MI input has shown.
struct T2miReception {
  Uptime frame_heard = kBeforeBoot;  ///< The latest L1-current packet,
  std::bitset<256> plps{};           ///< and the PLPs that it lists.
  std::int64_t gaps = 0;
};

/// Turns one PLP of live T2-MI back into an even flow of transport packets, for an InputBuffer.
///
/// A gateway may send all of a PLP's baseband frames in one part of the T2 frame, which is a
/// jitter of up to 250 ms. So the packets of each T2 frame are collected until its L1-current
/// packet, which follows them (TS 102 773, 5.4), and then leave evenly during one frame's length.
class PlpInput {
 public:
  /// In one T2 frame, with the deleted null packets restored: 240 Mbit/s in the longest frame.
  /// More are left out, and count as a gap.
  static constexpr std::size_t kMostPackets = 40'000;

  explicit PlpInput(dvbt2::PlpAddress address) : address_(address) {}

  /// Call release() after it.
  void take(ts::Packets packets, Uptime now);
  /// The PLP's packets whose time has come. Valid until the next take().
  ts::Packets release(Uptime now);

  const T2miReception& reception() const { return reception_; }

 private:
  /// The T2 frame that is arriving.
  struct Frame {
    std::vector<ts::Packet> packets{};
    std::pair<unsigned, int> index{};  ///< superframe_idx and frame_idx.
    Uptime began{};
    std::optional<std::size_t> first_gap = 0;  ///< The input starts in the middle of a frame.
  };

  void take_baseband(const dvbt2::T2miItem& item, Uptime now);
  void take_l1(const dvbt2::L1& l1, Uptime now);
  void note_gap();
  void repair_timing(Uptime now);
  void end_frame(Uptime now);

  dvbt2::PlpAddress address_;
  dvbt2::T2miDemux demux_;
  T2miReception reception_;
  Ticks frame_length_ = dvbt2::kLongestFrame;
  Frame frame_;
  std::size_t whole_frame_size_ = 0;  // Of the latest frame that had no gap.

  std::vector<ts::Packet> leaving_;
  std::size_t released_ = 0;
  std::size_t overdue_ = 0;  // Of an earlier frame, at the front of leaving_.
  Uptime leaving_since_{};
};

}  // namespace sfn::headend
