#include "firmware/core/headend/encoder_clock.h"

#include <algorithm>
#include <utility>

namespace sfn::headend {
namespace {

// Past these, a PCR belongs to another time base.
constexpr Ticks kEarliestPcr = -100ms;
constexpr Ticks kLatestPcr = 1s;
constexpr Ticks kLatestForAWindow = 100ms;
// A smaller step is bent away. Drift moves the PCRs by far less in two windows.
constexpr Ticks kSmallestPcrStep = 20ms;
constexpr Ticks kStepLasts = 500ms;
constexpr int kPcrsInAStep = 5;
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
  usually_late_ = {};
  late_run_.reset();
  last_ = pcr;
  points_.clear();
}

Ticks EncoderClock::least_step() const {
  return std::clamp(std::max(jitter_, jitter_before_), kSmallestPcrStep, -kEarliestPcr);
}

std::optional<Ticks> EncoderClock::lasting_delay(Ticks late, Instant arrival) {
  if (late - usually_late_ <= kSmallestPcrStep) {
    if (late_run_) jitter_ = std::max(jitter_, late_run_->most - usually_late_);
    late_run_.reset();
    return {};
  }
  LateRun& run = late_run_ ? *late_run_ : late_run_.emplace(LateRun{arrival, late, late});
  run = {run.since, std::min(run.least, late), std::max(run.most, late), run.count + 1};
  if (arrival - run.since < kStepLasts || run.count < kPcrsInAStep) return {};
  const LateRun ended = std::exchange(run, {arrival, late, late});
  // The PCRs of a backlog grow less late, by as much as they were late.
  const bool lasts = ended.least - usually_late_ > std::max(least_step(), ended.most - ended.least);
  return lasts ? std::optional{ended.least} : std::nullopt;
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
  usually_late_ = std::exchange(least_late_, kLatestPcr);
  jitter_before_ = std::exchange(jitter_, {});
}

EncoderClock::Reading EncoderClock::take(ts::Pcr pcr, bool discontinuity, Instant arrival) {
  heard_ = arrival;
  if (arrival - line_.at >= 1s) bend(arrival);
  const Ticks late = line_.read(arrival) - pcr;
  least_late_ = std::min(least_late_, late);
  const bool window_ends = arrival - window_ >= kClockWindow;
  const bool settling = arrival - began_ < kSettling;
  const bool runs_back =
      pcr - std::exchange(last_, pcr) < 0s && late - usually_late_ > kSmallestPcrStep;
  const bool early = late < kEarliestPcr || (!settling && usually_late_ - late > least_step());
  if (discontinuity || runs_back || early || late > kLatestPcr ||
      (window_ends && least_late_ > kLatestForAWindow)) {
    start(pcr, arrival);
    began_ = arrival;
    return {arrival, Step::kJumped};
  }
  if (late < kEarliestWhileSettling && settling) {
    start(pcr, arrival);
    return {arrival, Step::kSettled};
  }
  if (const auto delay = lasting_delay(late, arrival)) {
    const Instant smoothed = arrival - (late - *delay);
    start(pcr, smoothed);
    began_ = heard_ = arrival;
    return {smoothed, Step::kJumped};
  }
  if (window_ends) close_window(arrival);
  return {arrival - late};
}

}  // namespace sfn::headend
