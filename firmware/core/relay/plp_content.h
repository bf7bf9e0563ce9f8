#pragma once

#include "firmware/core/engine/relay_status.h"

namespace sfn::relay {

/// What the site has for the replaced PLPs of one T2 frame.
enum class RegionalFrame : std::uint8_t {
  kBuilt,
  kNotYet,   ///< The regional feed may be sound, but the site has not proven its queues.
  kNoFeed,   ///< It is silent, or has been of no use for longer than a start takes.
  kRefused,  ///< The gateway's signal does not let the site replace these PLPs.
};

/// A site that only starts must not send the national PLP, since its neighbours send the regional
/// one. `may_carry_on` is the plan's choice for a lost regional feed.
constexpr engine::PlpContent next_content(engine::PlpContent content, RegionalFrame frame,
                                          bool may_carry_on) {
  using enum engine::PlpContent;
  if (frame == RegionalFrame::kBuilt) return kRegional;
  if (frame == RegionalFrame::kRefused || !may_carry_on) return kNothing;
  return frame == RegionalFrame::kNotYet && content == kNothing ? kNothing : kNational;
}

}  // namespace sfn::relay
