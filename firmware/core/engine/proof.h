#pragma once

#include <cstdint>
#include <span>

// How a site knows that it sends what its neighbours send, and the words for it.
//
// Sites that get the same packets differ only in how full their queues are, and a queue's only
// state is its first free slot. So each lane keeps three slot numbers:
//
//   next   our own first free slot, which decides the bytes;
//   low    the least that a site with a whole feed can have;
//   high   the most.
//
// A packet moves all three by the same rule, and an idle moment pulls each up to the present. So
// they never cross, and once low and high have met they stay together: every site then has our
// queue. A slot is *proven* if it is decided while they are together, and *unproven* otherwise.
//
// *Damage* is whatever may make this site's feed differ from its neighbours'. The DamageCheck finds
// it, and tells the queues in one of four ways:
//
//   lose     Other sites may have one packet that we lack. `high` takes a step and `low` does
//            not. `next` takes one if the packet was probably ours; see loss_guess.h.
//   stray    We have a packet that other sites may lack. `low` does not take its step.
//   blind    Other sites may be offered anything until some instant. Then `high` is set to the
//            fullest queue that the waits allow. A site that starts is blind.
//   retract  Slots that went out as proven may have differed after all. It is too late to hold
//            them back, so they are only reported.
//
// An example. Slot n leaves at time n, and the queue is empty at time 10:
//
//   time  event        low  next  high  slot decided
//   10    packet A      11    11    11  10 = A, proven
//   10    lose          11    11    12  We guess a null packet; others may fill 11.
//   11    packet B      12    12    13  11 = B, unproven: others may have B in 12.
//   12    idle          12    12    13
//   13    idle          13    13    13  12 = null, unproven. They meet again.
//   13    packet C      14    14    14  13 = C, proven
//
// The Gate lets frames out while they are proven, or nearly so.
namespace sfn::engine {

/// A byte for each slot or packet: 0 if it is proven, otherwise one of these.
inline constexpr std::uint8_t kUnproven = 1;
/// The slot is idle at every site, but the Guide may fill it otherwise there. That is reported like
/// any other doubt. It always ends within a second of the damage, so it does not mute the site.
inline constexpr std::uint8_t kGuideUnproven = 2;
using Marks = std::span<const std::uint8_t>;

}  // namespace sfn::engine
