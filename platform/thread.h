#pragma once

#include <condition_variable>
#include <mutex>
#include <stop_token>

#include "firmware/core/time/ticks.h"

namespace sfn::platform {

/// Sleeps, unless asked to stop. Returns whether to go on.
inline bool nap(Ticks time, const std::stop_token& stop) {
  std::mutex mutex;
  std::unique_lock lock{mutex};
  std::condition_variable_any{}.wait_for(
      lock, stop, std::chrono::ceil<std::chrono::microseconds>(time), [] { return false; });
  return !stop.stop_requested();
}

/// A value that threads share under a lock. Not for the packet thread.
template <class Value>
class Guarded {
 public:
  Value get() const {
    const std::lock_guard lock{mutex_};
    return value_;
  }

  /// Calls `use(value)` with the lock held, and returns its result.
  template <class Use>
  auto with(const Use& use) {
    const std::lock_guard lock{mutex_};
    return use(value_);
  }

 private:
  mutable std::mutex mutex_;
  Value value_{};
};

}  // namespace sfn::platform
