#pragma once

#include <deque>
#include <utility>

#include "firmware/core/engine/guide_batch.h"

namespace sfn::engine {

/// One lane's EIT PID under stream rules 3. It uses only the slots that the lane's queue leaves
/// idle, so it never moves or pushes out another packet, and the queue is proven without it.
///
/// The sections of one beat are packed and go out a beat later. The schedule is first cut to three
/// quarters of that beat's idle slots, so that whole sections are left out and the rest gets
/// through. The continuity counter starts from 0 in each *round* of three beats, which is padded to
/// a multiple of 16 packets. So nothing depends on more than the last round.
///
/// The packets wait in a queue of their own, whose state is the first packet not yet sent. As in
/// proof.h, it has two bounds, and an idle slot is proven while they are together.
class Guide {
 public:
  static constexpr std::int64_t kRoundBeats = 3;
  /// A packet that finds no idle slot for so long is given up.
  static constexpr Ticks kLongestWait = kBeat;

  struct Filling {
    ts::Packet packet;  ///< A null packet if none is due.
    bool proven = false;
  };
  struct Counts {
    std::int64_t packets = 0;
    std::int64_t sections_dropped = 0;
  };

  /// One that is never used.
  Guide() = default;
  /// It starts at `now`, and is given no section before `used_from`.
  Guide(Instant now, Instant used_from);

  // These four go by the time of arrival.
  bool admits(std::size_t size, Instant due, bool present_following);
  void add(ts::ByteView section, Instant due, bool present_following);
  /// Other sites may have had other sections, or other idle slots, in this span.
  void doubt(Instant from, Instant until);
  /// Nothing goes out from then on.
  void stop(Instant time) { stop_ = std::min(stop_, time); }

  // These go by the time of the slots, in order. `disturbed` says that a slot since the last call
  // is unproven, so that other sites may have had more idle slots or fewer.
  /// All idle slots before `now` have been filled.
  void reach(Instant now, bool disturbed);
  /// `proven` says that the slot is idle at every site.
  Filling fill(Instant time, bool disturbed, bool proven);
  /// Until then, proven idle slots stay null packets, and need only count_idle().
  Instant quiet_until() const;
  void count_idle(std::int64_t slots);

  bool is_used() const { return reached_ < stop_; }
  /// Whether no doubt remains, nor follows from what has happened so far.
  bool is_proven() const;
  /// Since the last call.
  Counts take_counts() { return std::exchange(counts_, {}); }

 private:
  /// Counts the packets that have ever been queued.
  using Place = std::int64_t;
  /// The idle slots of the beat in progress.
  struct IdleSlots {
    std::int64_t ours = 0;
    std::int64_t proven = 0;
    bool disturbed = false;
  };

  /// How far other sites' queues may differ from ours, after they may have had other sections.
  struct Doubt {
    // In this span of slots, they may have any packets.
    Instant from = kNever;
    Instant until = kLongAgo;
    Instant counters_until = kLongAgo;  ///< Packets that are due by then may have other counters.
    unsigned padding = 0;               ///< They may have so many more packets of it to send.
  };

  void close_beat();
  /// The place of a site's queue after an idle slot.
  Place after(Place head) const { return head + (head < due_ ? 1 : 0); }
  const GuideBatch::Packed& at(Place place) const {
    return queue_[static_cast<std::size_t>(place - oldest_)];
  }

  Instant used_from_ = kNever;
  Instant stop_ = kLongAgo;
  Instant reached_ = kLongAgo;
  std::int64_t beat_ = 0;
  IdleSlots idle_;
  std::map<std::int64_t, GuideBatch> batches_;  // By beat.
  unsigned counter_ = 0;

  // The packets that have not been given up, sent or not. A head just before them stands for a site
  // that has missed some, and has yet to signal the jump in its counter.
  std::deque<GuideBatch::Packed> queue_;
  Place oldest_ = 0;
  Place due_ = 0;           // The first that is not due.
  TimedPacket given_up_{};  // The last.
  Place slowest_ = 0;
  Place head_ = 0;
  Place fastest_ = 0;
  Doubt doubt_;
  Counts counts_;
};

}  // namespace sfn::engine
