#pragma once

#include <memory>

#include "firmware/core/time/uptime.h"
#include "firmware/core/ts/deframer.h"
#include "platform/ring.h"

namespace sfn::recorder {

/// Some packets of one stream, and what has happened between them.
struct Block {
  struct Mark {
    std::uint16_t at = 0;  ///< The packet that follows it.
    std::uint32_t lost = 0;
    bool broken = false;
    bool silent = false;
    bool skipped = false;       ///< The recorder had no memory for the packets before.
    bool starts_frame = false;  ///< In an output.

    bool is_set() const { return lost > 0 || broken || silent || skipped || starts_frame; }
  };

  ts::Packets packets() const { return ts::Packets{all_packets}.first(count); }
  std::span<const Mark> marks() const { return std::span{all_marks}.first(mark_count); }

  Uptime first;
  Uptime last;
  std::size_t count = 0;
  std::size_t mark_count = 0;
  std::array<Mark, 26> all_marks{};
  std::array<ts::Packet, 172> all_packets{};  // With the rest, just under 32 KiB.
};

/// Carries one stream from the packet thread to the recorder. The packet thread copies each packet
/// once, into a block that the recorder has made ready. If there is none, it skips the packet. So
/// it never waits, and never asks for memory.
class Track {
 public:
  // On the packet thread.
  void offer(const ts::Batch& batch, Uptime now);
  void note_frame_start() { next_.starts_frame = true; }
  void note_silence() { next_.silent = true; }
  /// Call it a few times a second, so that the last packets of a stream that stops are handed over.
  void follow_time(Uptime now);

  /// Each holds over a second at 200 Mbit/s.
  static constexpr std::size_t kMostQueued = 1024;
  platform::Ring<std::unique_ptr<Block>> empty{kMostQueued};
  platform::Ring<std::unique_ptr<Block>> full{2 * kMostQueued};

 private:
  void hand_over();

  std::unique_ptr<Block> open_;
  Block::Mark next_;
};

}  // namespace sfn::recorder
