#pragma once

#include "firmware/core/channel/payloads.h"

namespace sfn::channel {

/// One frame, or a few short ones in a row. A witness vouches for these, so that short frames cost
/// the channel no more than long ones.
struct FrameGroup {
  Utc start;
  Utc end;
  std::uint64_t fingerprint = 0;  ///< 48 bits, of its frames' starts and fingerprints.
  int frames = 0;
  bool proven = false;  ///< All of it is, and it lacks no feed.

  WitnessHash hash() const { return {time_of(start + (end - start) / 2), fingerprint}; }
};

/// Puts frames in groups, alike at every site and witness. A group ends with the first frame
/// that reaches a multiple of kLength.
class FrameGrouper {
 public:
  static constexpr Ticks kLength = 125ms;

  /// Returns the group that this frame ends, unless its first frames were missed.
  std::optional<FrameGroup> take(Utc start, Ticks duration, std::uint64_t fingerprint, bool proven);

 private:
  FrameGroup open_;
  bool whole_ = false;
};

}  // namespace sfn::channel
