#include "firmware/sfnd/packet_thread/own_head_end.h"

#include "firmware/core/engine/stamp.h"

namespace sfn::site {

void OwnHeadEnd::follow_clock(Uptime now, Utc date, Ticks utc_behind) {
  // The buffer would take a larger step for jitter of its input.
  constexpr Ticks kLargestSlip = 20ms;
  const Instant time = epoch_.instant(date);
  const Ticks elapsed = now - std::exchange(uptime_, now);
  // After a long stall, the frames would be late in any case.
  if (elapsed > engine::kLongestInterval || std::chrono::abs(time - now_ - elapsed) > kLargestSlip)
    carrier_.restart(time);
  now_ = time;
  utc_behind_ = utc_behind;
}

void OwnHeadEnd::take(const ts::Batch& batch) {
  carrier_.input()->skip(batch.lost);
  carrier_.input()->take(batch.packets, now_);
}

void OwnHeadEnd::release() {
  due_.clear();
  while (carrier_.due() <= now_)
    std::ranges::copy(carrier_.pop({utc_behind_, true}), std::back_inserter(due_));
  if (!due_.empty()) sink_({due_});
}

OwnHeadEnd::Report OwnHeadEnd::report() {
  return {carrier_.input()->counters(), carrier_.due() - carrier_.tables()->pat_heard() < 2s};
}

}  // namespace sfn::site
