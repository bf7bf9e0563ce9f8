#pragma once

#include <cstdint>

namespace sfn::relay {

/// Whether a relay knows where the frames of its stream are, and when they are due. A *mark* is
/// what dates a frame: a MIP, or a T2-MI timestamp with its L1.
enum class FrameLock : std::uint8_t {
  kSearching,
  kFound,  ///< It has one mark, and waits for the next to confirm it.
  kLocked,
  kDoubted,  ///< The latest mark was missing or wrong. It counts on from the one before.
  kDoubtedTwice,
};

enum class Mark : std::uint8_t {
  kFits,     ///< It follows from the frames before.
  kMisfits,  ///< It does not, or there are none.
  kMissing,
};

/// One mark is no evidence. Two that do not fit, or three that are missing, end the lock.
constexpr FrameLock next_lock(FrameLock lock, Mark mark) {
  using enum FrameLock;
  if (lock == kSearching) return mark == Mark::kMissing ? kSearching : kFound;
  if (mark == Mark::kFits) return kLocked;
  if (lock == kLocked) return kDoubted;
  if (mark == Mark::kMisfits) return kFound;
  return lock == kDoubted ? kDoubtedTwice : kSearching;
}

constexpr bool passes_frames(FrameLock lock) { return lock >= FrameLock::kLocked; }

}  // namespace sfn::relay
