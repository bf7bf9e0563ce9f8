#include "tools/headend/models.h"

namespace sfn::headend {
Instant JitteryInput::due() {
  while (!due_) {
    const Instant time = source_.due();
    if (time == kNever) return kNever;
    packet_ = source_.pop();
    if (packet_.pid() == ts::Pid::kNull) continue;
    if (time > burst_)
      burst_ = time + Ticks{static_cast<std::int64_t>(random_()) % (jitter_.count() + 1)};
    ts::restamp(packet_, burst_ - time);
    due_ = burst_;
  }
  return *due_;
}

ts::Packet JitteryInput::pop() {
  due();
  due_.reset();
  return packet_;
}

ts::Packet FillerFlow::pop() {
  const Instant now = due_;
  due_ = start_ + spacing_.times(++sent_);
  if (now < next_pcr_) return ts::Packet::stuffing(pid_, ++counter_);
  next_pcr_ = now + 30ms;
  return ts::Packet::with_pcr(pid_, ts::Pcr{now - start_}, counter_);
}

}  // namespace sfn::headend
