#pragma once

#include <map>

#include "firmware/core/engine/feed_watch.h"

// Guesses at what a site has lost, from the continuity counters just after the loss.
//
// One differing packet costs a viewer between two sites some twenty packets, but a slip by one
// slot costs everything until the queue next runs empty. So a site keeps the slots of its lost
// packets, with null packets in them. A guess moves only `next`; what is proven does not rest on
// it.
namespace sfn::engine {

struct LossGuess {
  /// The likely PID of each errored packet, by its place in the interval. The rest were nulls.
  std::map<std::size_t, ts::Pid> owners{};
  /// The PIDs of packets that were lost just before the interval, and show only now.
  std::vector<ts::Pid> earlier{};
  /// Errored packets with no owner, which the next interval may yet claim.
  std::size_t unclaimed = 0;
};

/// `watch` has seen the feed up to the interval. `unclaimed` is from the one before.
LossGuess guess_loss(ts::Packets interval, const ContinuityWatch& watch, std::size_t unclaimed);

/// Where in an interval packets are most likely missing, when only their number is known.
/// `before` is the end of the interval before it.
std::size_t find_hole(ts::Packets before, ts::Packets interval);

}  // namespace sfn::engine
