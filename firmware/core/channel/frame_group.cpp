#include "firmware/core/channel/frame_group.h"

#include <xxhash.h>

namespace sfn::channel {

std::optional<FrameGroup> FrameGrouper::take(Utc start, Ticks duration, std::uint64_t fingerprint,
                                             bool proven) {
  // A MIP rounds each start.
  const bool follows_on = std::chrono::abs(start - open_.end) < 1ms;
  const bool alone = duration >= kLength;
  if (alone || !follows_on) {
    open_ = {};
    whole_ = alone;
  }
  if (open_.frames == 0) open_ = {.start = start, .end = start, .proven = true};
  ts::BitWriter facts;
  facts.put(48, open_.fingerprint).put(64, start.time_since_epoch().count()).put(64, fingerprint);
  open_.fingerprint = XXH3_64bits(facts.bytes().data(), facts.bytes().size()) >> 16U;
  open_.end = start + duration;
  open_.proven &= proven;
  ++open_.frames;
  if (open_.end.time_since_epoch() / kLength == start.time_since_epoch() / kLength) return {};
  const FrameGroup ended = std::exchange(open_, {.start = open_.end, .end = open_.end});
  return std::exchange(whole_, true) ? std::optional{ended} : std::nullopt;
}

}  // namespace sfn::channel
