#include "firmware/core/availability/air_meter.h"

#include <utility>

namespace sfn::availability {
namespace {

// The shortest T2 frame is 5 ms long. The site's clock moves far less between two frames.
constexpr Ticks kLargestSlip = 2ms;

}  // namespace

void AirMeter::start(bool has_mip) {
  break_off();
  stream_ = has_mip ? Stream::kFlowing : Stream::kLacksMip;
}

void AirMeter::note_sent(std::int64_t packets, std::int64_t held) {
  taken_ += packets;
  delivered_ = std::max(delivered_, taken_ - held);
}

void AirMeter::note_frame(const Frame& frame) {
  if (frame.is_unusable) {
    stream_ = Stream::kLacksMip;
    ++breaks_;
    return;
  }
  if (std::exchange(stream_, Stream::kFlowing) != Stream::kFlowing && frame.needs_mip) return;
  pending_.push_back({frame, taken_ - frame.spare_packets, breaks_});
}

void AirMeter::break_off() {
  std::erase_if(pending_, [this](const Pending& one) { return one.needs_until > delivered_; });
  delivered_ = taken_;
  ++breaks_;
  stream_ = Stream::kBroken;
}

void AirMeter::radiate(const Frame& frame) {
  if (!latest_ || std::chrono::abs(frame.emission - latest_->until) > kLargestSlip) {
    if (latest_) ended_.push_back(*latest_);
    latest_ = {frame.emission, frame.emission, std::exchange(cause_, {})};
  }
  latest_->until = frame.emission + frame.duration;
}

void AirMeter::advance(Uptime now, bool board_is_muted, Cause cause) {
  now_ = now;
  for (; !pending_.empty(); pending_.pop_front()) {
    const auto& [frame, needs_until, breaks] = pending_.front();
    if (needs_until > delivered_ || frame.emission > now) break;
    if (board_is_muted) continue;
    radiate(frame);
    breaks_at_run_ = breaks;
  }
  // A cause may come and go before the frames in the modulator's buffer have run out.
  const bool has_broken = !latest_ || breaks_at_run_ != breaks_;
  cause_ = has_broken ? better_cause(cause_, cause) : cause;
}

std::optional<Run> AirMeter::pop() {
  if (ended_.empty()) return {};
  const Run run = ended_.front();
  ended_.pop_front();
  return run;
}

std::optional<Cause> AirMeter::outage() const {
  if (!latest_) return cause_;
  const bool follows = pending_.empty()
                           ? stream_ == Stream::kFlowing
                           : pending_.front().frame.emission < latest_->until + kLargestSlip;
  return follows || now_ < latest_->until ? std::nullopt : std::optional{cause_};
}

}  // namespace sfn::availability
