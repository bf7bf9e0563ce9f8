#include "firmware/core/headend/encoder_clock.h"

#include <algorithm>

namespace sfn::headend {
namespace {

// Past these, a PCR belongs to another time base.
constexpr Ticks kEarliestPcr = -100ms;
constexpr Ticks kLatestPcr = 1s;
constexpr Ticks kLatestForAWindow = 100ms;
// The first PCR may have waited in a socket. Bending would take minutes to lose that delay.
constexpr Ticks kSettling = 1s;
constexpr Ticks kEarliestWhileSettling = -5ms;

// With 10 ms of jitter, the earliest of a window's 200 PCRs is within 0.1 ms of the truth.
constexpr Ticks kClockWindow = 8s;
constexpr std::size_t kClockWindows = 16;
constexpr Ticks kTimeToCorrect = 128s;
constexpr std::int64_t kLargestCorrectionPpb = 30'000;
constexpr std::int64_t kLargestOffsetPpb = 250'000;
// Each second. Over the second that a PCR analyser fits, it bends the line by under 100 ns.
constexpr std::int64_t kLargestBendPpb = 500;

std::int64_t in_ppb(Ticks part, Ticks whole) { return part * 1'000'000'000 / whole; }

}  // namespace

void EncoderClock::start(ts::Pcr pcr, Instant arrival) {
  line_ = {arrival, pcr, line_.fast_ppb};
  wanted_ppb_ = line_.fast_ppb;
  heard_ = window_ = arrival;
  least_late_ = kLatestPcr;
  points_.clear();
}

void EncoderClock::bend(Instant now) {
  gain_ += line_.gain_until(now);
  const auto step =
      std::clamp((wanted_ppb_ - line_.fast_ppb) / 8, -kLargestBendPpb, kLargestBendPpb);
  line_ = {now, line_.read(now), line_.fast_ppb + step};
}

void EncoderClock::close_window(Instant now) {
  const Point point{now, gain_ + line_.gain_until(now) - least_late_};
  if (points_.size() == kClockWindows) points_.pop_front();
  const std::int64_t rate =
      points_.empty() ? line_.fast_ppb
                      : in_ppb(point.gain - points_.front().gain, now - points_.front().at);
  points_.push_back(point);
  const auto correction = std::clamp(in_ppb(least_late_, kTimeToCorrect), -kLargestCorrectionPpb,
                                     kLargestCorrectionPpb);
  wanted_ppb_ = std::clamp(rate - correction, -kLargestOffsetPpb, kLargestOffsetPpb);
  window_ = now;
  least_late_ = kLatestPcr;
}

EncoderClock::Reading EncoderClock::take(ts::Pcr pcr, bool discontinuity, Instant arrival) {
  heard_ = arrival;
  if (arrival - line_.at >= 1s) bend(arrival);
  const Ticks late = line_.read(arrival) - pcr;
  least_late_ = std::min(least_late_, late);
  const bool window_ends = arrival - window_ >= kClockWindow;
  if (discontinuity || late < kEarliestPcr || late > kLatestPcr ||
      (window_ends && least_late_ > kLatestForAWindow)) {
    start(pcr, arrival);
    began_ = arrival;
    return {arrival, Step::kJumped};
  }
  if (late < kEarliestWhileSettling && arrival - began_ < kSettling) {
    start(pcr, arrival);
    return {arrival, Step::kSettled};
  }
  if (window_ends) close_window(arrival);
  return {arrival - late};
}

}  // namespace sfn::headend
