#include "platform/machine.h"

#include <atomic>
#include <thread>

#include "platform/heap.h"
#include "platform/memory_lock.h"
#include "platform/thread.h"

namespace sfn::platform {
namespace {

constexpr int kRealTimePriority = 10;
constexpr Ticks kHeapStep = 10ms;
constexpr Ticks kPauseStep = 100us;

class LinuxThread final : public Thread {
 public:
  explicit LinuxThread(Loop loop) : loop_(std::move(loop)) {
    if (loop_.real_time) {
      static const bool locked = lock_memory();
      if (!locked) lack("its memory cannot be locked");
      heap::maintain();
      tender_ = start_thread({"heap",
                              [](Uptime /*now*/) {
                                heap::maintain();
                                return false;
                              },
                              kHeapStep});
    }
    thread_ = std::jthread{[this](const std::stop_token& stop) { run(stop); }};
    const auto handle = thread_.native_handle();
    pthread_setname_np(handle, loop_.name);
    if (loop_.cpu) {
      cpu_set_t only{};
      CPU_SET(static_cast<std::size_t>(*loop_.cpu), &only);
      if (pthread_setaffinity_np(handle, sizeof only, &only) != 0) {
        lack("cpu " + std::to_string(*loop_.cpu) + " is not available");
      }
    }
    // A thread that never sleeps would starve its core at real-time priority.
    const sched_param priority{kRealTimePriority};
    if (loop_.real_time && loop_.pause > 0s &&
        pthread_setschedparam(handle, SCHED_FIFO, &priority) != 0) {
      lack("real-time priority is refused");
    }
  }

  std::optional<std::string> failure() const override { return failure_.get(); }
  std::string shortfall() const override {
    if (!loop_.real_time || heap::spills() == 0) return shortfall_;
    return shortfall_ + (shortfall_.empty() ? "" : "; ") + "it has outrun its heap";
  }

  void between_steps(const std::function<void()>& work) override {
    pause_ = Pause::kAsked;
    while (pause_ != Pause::kGranted && !failure()) sleep_until(uptime() + kPauseStep);
    try {
      work();
    } catch (const std::exception&) {
      pause_ = Pause::kNone;
      throw;
    }
    pause_ = Pause::kNone;
  }

 private:
  enum class Pause : std::uint8_t { kNone, kAsked, kGranted };

  /// It polls, since a real-time thread must take no lock.
  void pause_if_asked() {
    if (pause_ != Pause::kAsked) return;
    pause_ = Pause::kGranted;
    while (pause_ == Pause::kGranted) sleep_until(uptime() + kPauseStep);
  }

  void lack(const std::string& what) { shortfall_ += (shortfall_.empty() ? "" : "; ") + what; }

  void run(const std::stop_token& stop) {
    heap::claim(loop_.real_time);
    try {
      while (!stop.stop_requested()) {
        pause_if_asked();
        const Uptime now = uptime();
        if (loop_.step(now)) continue;
        // A nap ends as soon as the thread is asked to stop, but it takes a lock.
        if (loop_.real_time) {
          sleep_until(now + loop_.next_pause());
        } else {
          nap(now + loop_.next_pause() - uptime(), stop);
        }
      }
    } catch (const std::exception& error) {
      failure_.with([&](auto& failure) { failure = error.what(); });
    }
    heap::claim(false);
  }

  Loop loop_;
  std::string shortfall_;
  Guarded<std::optional<std::string>> failure_;
  std::atomic<Pause> pause_{Pause::kNone};
  std::unique_ptr<Thread> tender_;
  std::jthread thread_;
};

}  // namespace

/// A stall between the two reads would look like a step of the system clock.
Clocks read_clocks() {
  for (;;) {
    const Clocks clocks{uptime(), utc_now()};
    if (uptime() - clocks.uptime < 200us) return clocks;
  }
}

std::unique_ptr<Thread> start_thread(Loop loop) {
  return std::make_unique<LinuxThread>(std::move(loop));
}

}  // namespace sfn::platform
