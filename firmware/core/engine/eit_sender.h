#pragma once

#include "firmware/core/engine/carousel.h"

namespace sfn::engine {

/// One lane's EIT PID under stream rules 1 and 2. Each section starts a packet, and joins the queue
/// like any table. Its counter restarts at every beat, padded up to a multiple of 16, so
/// that it depends on nothing before the beat.
class EitSender {
 public:
  EitSender();

  /// False if the beat has no room left for a section of this size. Otherwise add() must follow.
  bool admits(std::size_t size, Instant due);
  void add(ts::ByteView section, Instant due);
  /// From a Guide, whose counter is anywhere.
  void take_over(Instant now);
  void start_beat(Instant now, StreamRules rules);
  /// Whether what this beat hands on to the next may depend on what it was handed. That takes a
  /// beat so full that a few more packets could push out a section that is due after it.
  bool hands_on_history() const;

  Instant next_due() const { return queue_.empty() ? kNever : queue_.front().due; }
  ts::Packet pop();

 private:
  std::vector<TimedPacket> queue_;
  std::vector<ts::Packet> scratch_;
  std::size_t sent_ = 0;
  Instant beat_end_;
  std::size_t offered_ = 0;  // In this beat.
  bool offered_past_end_ = false;
};

}  // namespace sfn::engine
