#include "firmware/checks/stream_clock.h"

namespace sfn::analysis {
namespace {

// 150 ms at 200 Mbit/s. After so many packets without a PCR, any PID may take over.
constexpr std::size_t kMostWaiting = 20'000;

}  // namespace

void StreamClock::take(const ts::Packet& packet) {
  const auto pcr = packet.errored() ? std::nullopt : packet.pcr();
  if (pcr && pid_.value_or(packet.pid()) == packet.pid()) {
    const Ticks step = pcr_ && !packet.discontinuity() ? *pcr - *pcr_ : Ticks{};
    // A step over the legal 100 ms may be a jump, which must not stretch time for the other tests.
    if (step > 0s && step <= (spacing_ ? 100ms : 1000ms)) {
      spacing_ =
          Period{step.count(), static_cast<std::int64_t>(waiting_.size() - first_since_pcr_)};
      by_pcr_ = true;
    }
    if (spacing_) finish();
    pid_ = packet.pid();
    pcr_ = pcr;
    first_since_pcr_ = waiting_.size();
  }
  if (waiting_.size() == kMostWaiting) {
    finish();
    pid_.reset();
    pcr_.reset();
  }
  waiting_.push_back(packet);
}

void StreamClock::finish() {
  const auto after = [&](std::int64_t count) {
    return Position{next_.index + count, next_.time + (spacing_ ? spacing_->times(count) : 0s)};
  };
  std::int64_t count = 0;
  for (const auto& packet : waiting_) timed_(packet, after(count++));
  next_ = after(count);
  waiting_.clear();
  first_since_pcr_ = 0;
}

}  // namespace sfn::analysis
