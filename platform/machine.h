#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "platform/clock.h"

namespace sfn::platform {

/// Both clocks at one moment.
struct Clocks {
  Uptime uptime;
  Utc utc;
};

/// Work that a thread repeats.
struct Loop {
  const char* name = "";
  /// Returns whether there is more to do at once.
  std::function<bool(Uptime now)> step;
  Ticks pause{};  ///< From the start of a step that returns false to the next.
  /// Locked memory, a heap of its own and, unless it never pauses, real-time priority.
  bool real_time = false;
  std::optional<int> cpu{};
  /// If it is set, it gives each pause, and `pause` only says that the thread sleeps.
  std::function<Ticks()> varying_pause{};

  Ticks next_pause() const { return varying_pause ? varying_pause() : pause; }
};

/// A loop that is running. Destroying it waits for its last step.
class Thread {
 public:
  virtual ~Thread() = default;

  /// Why the loop has ended, if a step has thrown.
  virtual std::optional<std::string> failure() const = 0;
  /// What it was to have and has not, or "".
  virtual std::string shortfall() const = 0;
  /// Calls `work` on the caller's thread, while the loop waits before its next step.
  virtual void between_steps(const std::function<void()>& work) = 0;
};

/// Clocks and threads. A daemon has them from Linux, or in tests from a simulated network.
class Machine {
 public:
  virtual ~Machine() = default;

  virtual Clocks clocks() const = 0;
  virtual KernelClock kernel_clock() const = 0;
  virtual std::string boot_id() const = 0;
  virtual std::unique_ptr<Thread> start(Loop loop) = 0;

  Uptime uptime() const { return clocks().uptime; }
  Utc utc() const { return clocks().utc; }
};

// Linux's own.
Clocks read_clocks();
std::unique_ptr<Thread> start_thread(Loop loop);

}  // namespace sfn::platform
