#pragma once

#include "firmware/core/channel/payloads.h"
#include "firmware/selftest/feed_builder.h"

// Orders for substitutions, to put in a made-up feed.
namespace sfn::selftest {

/// Anyone can make these keys, so no real network may trust them.
channel::SecretKey made_up_key(std::uint8_t number);

/// For a plan: network "north" with the first two of those keys, and the substitutions "alert" (104
/// for all services) and "news" (104 for 102).
std::string substitutions_text();

/// A section, and when it arrives after the feed's start.
struct TimedSection {
  Ticks at;
  ts::Bytes bytes;
};

/// Four cues a second, as a head-end sends them. `changes` gives each new state, or "", with its
/// start.
std::vector<TimedSection> cues_for(const FeedRecipe& recipe,
                                   const std::vector<std::pair<Ticks, std::string>>& changes,
                                   std::uint8_t key = 1);

/// The sections take the place of null packets.
Stream with_sections(Stream feed, const FeedRecipe& recipe, ts::Pid pid,
                     const std::vector<TimedSection>& sections);

}  // namespace sfn::selftest
