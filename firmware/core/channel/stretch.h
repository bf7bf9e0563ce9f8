#pragma once

#include "firmware/core/channel/payloads.h"

namespace sfn::channel {

/// One frame, or a few short ones in a row. A witness vouches for these, so that short frames cost
/// the channel no more than long ones.
struct Stretch {
  Utc start;
  Utc end;
  std::uint64_t fingerprint = 0;  ///< 48 bits, of its frames' starts and fingerprints.
  int frames = 0;
  bool proven = false;  ///< All of it is, and it lacks no feed.

  Sighting sighting() const { return {time_of(start + (end - start) / 2), fingerprint}; }
};

/// Groups frames in stretches, alike at every site and witness. A stretch ends with the first frame
/// that reaches a multiple of kLength.
class Stretcher {
 public:
  static constexpr Ticks kLength = 125ms;

  /// Returns the stretch that this frame ends, unless its first frames were missed.
  std::optional<Stretch> take(Utc start, Ticks duration, std::uint64_t fingerprint, bool proven);

 private:
  Stretch open_;
  bool whole_ = false;
};

}  // namespace sfn::channel
