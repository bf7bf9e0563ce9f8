#include "firmware/core/redundancy/ptp_lock.h"

#include <utility>

namespace sfn::redundancy {

PtpState PtpLock::update(const PtpReport& report, Uptime answered, const PtpLimits& limits,
                         Ticks largest_offset, Uptime now) {
  using enum PtpState;
  // The first Sync that is reported may be of any age, so only a later one counts.
  const std::int64_t before = std::exchange(last_sync_, report.last_sync);
  if (before != 0 && report.last_sync != 0 && report.last_sync != before) synced_ = answered;

  const auto fault = [&]() -> std::optional<PtpState> {
    if (now - answered > kStaleAnswer) return kNoAnswer;
    if (!report.following) return kNoGrandmaster;
    if (report.clock_class > limits.worst_clock_class) return kPoorClass;
    if (limits.needs_traceable && !report.traceable) return kUntraceable;
    if (now - synced_ > kStaleSync) return kNoSync;
    if (std::chrono::abs(report.offset) > largest_offset) return kLargeOffset;
    return {};
  }();
  if (fault) {
    good_since_.reset();
    return *fault;
  }
  if (!good_since_) good_since_ = now;
  return now - *good_since_ < kSettlingTime ? kSettling : kLocked;
}

}  // namespace sfn::redundancy
