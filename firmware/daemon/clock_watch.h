#pragma once

#include <atomic>

#include "firmware/daemon/box.h"
#include "firmware/daemon/timekeeper.h"
#include "platform/thread.h"

namespace sfn::daemon {

/// What the packet thread and the clock's thread tell each other, without a lock.
struct SharedClock {
  std::atomic<Ticks> stream_offset{Ticks{}};  ///< See ClockReading.
  std::atomic<Ticks> leap_seconds{Ticks{}};   ///< Stream time less UTC.
  std::atomic<Ticks> fresh_leap{Ticks{}};
  std::atomic<Uptime> valid_until{platform::kBeforeBoot};
  std::atomic<bool> feed_agrees{false};
  std::atomic<std::chrono::seconds> told_tai_minus_utc{0s};  ///< See ClockEvidence.
};

/// Runs the timekeeper on a thread of its own, so that nothing else can hold it up.
class ClockWatch {
 public:
  struct View {
    ClockReading reading{};
    gps::Reception gps{};
    platform::KernelClock kernel{};
    ptp::Reception ptp{};
  };

  ClockWatch(const ClockSettings& settings, const ClockReading& before, Box& box,
             SharedClock& shared);
  /// With no break in what it tells the packet thread.
  void change(const ClockSettings& settings);
  View view() const { return view_.get(); }

 private:
  void start(const ClockSettings& settings);
  void step();

  Box& box_;
  SharedClock& shared_;
  Timekeeper timekeeper_;
  std::optional<net::Endpoint> gpsd_;
  std::unique_ptr<gps::Receiver> gps_;
  std::optional<std::string> ptp4l_socket_;
  std::unique_ptr<ptp::Follower> ptp_;
  platform::Guarded<View> view_;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::daemon
