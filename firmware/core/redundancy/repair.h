#pragma once

#include <deque>

#include "firmware/core/redundancy/interval.h"

// Mends an interval with packets of other inputs.
//
// A packet is taken only if its place is certain, since one that has slipped by a lost datagram
// looks as good as the true one. It is certain in an interval that is closed, and whose count the
// carrier's rate confirms. It is also certain up to an *anchor*: a packet that both inputs have in
// the same place, and that is like no other near it. A loss before the anchor would have moved it.
namespace sfn::redundancy {

/// Fills the errored packets of `interval` from `other`, which starts at the same PCR and whose
/// places are certain. It takes nothing if the two disagree on a packet that both have.
void fill_holes(Interval& interval, ts::Packets other);

/// The part of `run` up to its last anchor in `intervals`, which start at the same PCR. Only the
/// first few of them are looked at, and only while they are counted.
ts::Packets anchored_part(ts::Packets run, const std::deque<Interval>& intervals);

/// Joins what one input has after the PCR `start` with what another has before the end of `tail`,
/// as when one fade begins as another ends. `count` is what the carrier's rate gives for the whole.
/// Nothing unless they overlap in an anchor.
std::optional<Interval> splice(ts::Pcr start, ts::Packets head, const Interval& tail,
                               std::size_t count);

}  // namespace sfn::redundancy
