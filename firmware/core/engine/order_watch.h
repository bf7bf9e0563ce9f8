#pragma once

#include "firmware/core/engine/plan.h"

namespace sfn::engine {

/// Follows the head-end's orders for substitutions. They decide bytes, so the one in force is a
/// function of the last `table_memory` of the feed: the latest that was issued in it.
///
/// An order promises that nothing but its own next state comes within Cue::kLeastNotice. So damage
/// hides nothing while that promise runs, and a lost order or two cost no slot. Where
/// orders conflict, as from twins that differ, any damage may hide one.
class OrderWatch {
 public:
  /// An order can seem to come before it was issued, as it reaches the multiplexer by another way
  /// than the reference. One that is further ahead is refused.
  static constexpr Ticks kFarthestAhead = 500ms;
  /// Signatures in a beat, on each PID. A head-end needs one, and a flood starves only its own PID.
  static constexpr int kMostChecks = 32;

  OrderWatch(OrderSource source, Epoch epoch, Ticks memory, Instant start);

  const OrderSource& source() const { return source_; }

  /// Takes a section with the table_id of cues. If it changes what damage may have hidden, returns
  /// since when.
  std::optional<Instant> take(ts::Pid pid, ts::ByteView section, Instant began, Instant now);
  void damage(Instant from, Instant until);
  /// The state changes only here. Returns whether it has.
  bool start_beat(Instant now);

  channel::Tag in_force() const { return in_force_; }
  /// Whether other sites may have an order that we lack.
  bool unknown(Instant now) const;
  /// Sections that were no valid order.
  std::int64_t refused() const { return refused_; }

 private:
  struct Order {
    Instant issued;
    channel::Cue cue;  // Settles a tie.
    std::pair<channel::KeyId, channel::Unit> sender;

    auto operator<=>(const Order&) const = default;
  };

  /// Nothing if the section is refused, or is for other networks.
  std::optional<Order> check(ts::Pid pid, ts::ByteView section, Instant began, Instant now);
  bool holds_order(Instant now) const { return held_ && now < held_->issued + memory_; }
  channel::Tag ordered(Instant now) const;

  OrderSource source_;
  channel::Tag network_;
  Epoch epoch_;
  Ticks memory_;
  std::optional<Order> held_;
  std::map<std::pair<channel::KeyId, channel::Unit>, Order> latest_;  // From each sender.
  Instant held_since_ = kLongAgo;
  channel::Tag in_force_{};
  std::map<ts::Pid, int> checks_;  // In this beat.
  Instant missed_until_;  // An order that came before then may have been missed, and matter.
  Instant damaged_from_ = kLongAgo;  // The first since the held order came.
  Instant damaged_until_ = kLongAgo;
  Instant unreliable_at_ = kLongAgo;  // When orders last conflicted, or the checks ran short.
  std::int64_t refused_ = 0;
};

}  // namespace sfn::engine
