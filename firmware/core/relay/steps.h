#pragma once

#include <bitset>
#include <deque>

#include "firmware/core/engine/output.h"
#include "firmware/core/engine/relay_status.h"

// What passes between the stages of a relay:
//
//   each copy -> CopyReader -> CopyMerger -> a Cutter -> RegionalPlps -> FrameSender -> Gate
//                         Received packets          Steps
namespace sfn::relay {

/// One packet of the relayed stream. An errored one holds the place of a packet that is lost.
struct Received {
  /// What may be missing just before it.
  enum class Gap : std::uint8_t {
    kNone,
    kGuessed,  ///< Its place follows from the continuity counter, which counts only to 16.
    kUnknown,
  };

  ts::Packet packet;
  Gap gap = Gap::kNone;
  /// When it came, by the feed's reference PCRs or else by the site's clock.
  std::optional<Instant> arrival{};
};

/// What one T2 frame's signalling says.
struct T2Signal {
  dvbt2::L1 l1;  ///< With the bandwidth.
  ts::Bytes l1_payload;
  engine::SecondsFrom seconds_from{};
  std::bitset<256> with_issy{};  ///< By PLP id, as is the next.
  /// PLPs that had baseband frames of another T2 frame (TS 102 773, 5.4, note 2).
  std::bitset<256> out_of_frame{};
};

struct BeginFrame {
  engine::FrameHead head;
  bool proven = true;  ///< Its start is certain, so a site can go on air with it.
  /// For T2-MI: the signalling of the frame before, and this frame's indices.
  std::shared_ptr<const T2Signal> signal{};
  unsigned superframe = 0;
  int index = 0;
};

/// The next few packets of the frame.
struct Segment {
  /// Where a T2-MI packet with a right CRC is in `bytes`.
  struct Item {
    std::size_t offset = 0;
    std::size_t size = 0;
  };

  std::vector<ts::Packet> packets{};
  Ticks duration{};
  std::int64_t slots = 0;
  std::int64_t filled = 0;
  std::int64_t unproven = 0;  ///< Packets that other sites may have otherwise.
  Ticks unproven_time{};      ///< What counts towards the tolerance.

  /// The T2-MI packets that start in the first of `packets`. The last of them may end in the next
  /// segment's first. Only that one is long enough to be a baseband frame.
  ts::Bytes bytes{};
  std::vector<Item> items{};
  std::shared_ptr<const T2Signal> signal{};  ///< Set if it has an L1-current packet.

  std::span<std::uint8_t> bytes_of(Item item) {
    return std::span{bytes}.subspan(item.offset, item.size);
  }
  dvbt2::T2miPacket packet(Item item) const {
    return {ts::ByteView{bytes}.subspan(item.offset, item.size)};
  }
};

struct EndFrame {
  engine::FrameHead head;    ///< With its real duration.
  bool proven = true;        ///< False if packets may be missing from its end.
  bool is_unusable = false;  ///< See engine::FrameReport.
};

/// The stream breaks off, and the frame in progress is void.
struct BreakOff {
  engine::MuteCause cause{};
};

/// Packets that have gone on as proven were not in their places after all.
struct Slip {
  Instant from;
  Instant to;
  BitRate rate;
};

using Step = std::variant<BeginFrame, Segment, EndFrame, BreakOff, Slip, engine::Event>;
using Steps = std::deque<Step>;

}  // namespace sfn::relay
