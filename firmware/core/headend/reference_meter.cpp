#include "firmware/core/headend/reference_meter.h"

#include <fmt/core.h>

#include <utility>

#include "firmware/core/time/calendar.h"

namespace sfn::headend {
namespace {

constexpr Ticks kMeterWindow = 4s;
// As for a site.
constexpr Ticks kLongestPcrStep = 500ms;
// A PCR and its neighbours may each be 500 ns off (ISO/IEC 13818-1, 2.4.2.2).
constexpr Ticks kOnLine = 1us;
// A multiplexer's jitter moves the least delay by less.
constexpr Ticks kClearDrift = 10ms;

}  // namespace

std::string to_string(const ReferenceVerdict& verdict) {
  if (!verdict.present) return "lost: no PCRs come";
  const bool small = verdict.jitter < 10us;
  std::string text = fmt::format(
      "{}: {}, jitter {}", verdict.survived() ? "survived" : "spoilt",
      verdict.restamped ? "restamped" : "not restamped at a constant rate",
      small ? fmt::format("{} ns", verdict.jitter / 1ns) : sfn::to_string(verdict.jitter));
  if (verdict.delay) text += ", delay " + sfn::to_string(*verdict.delay);
  if (const auto ppb = verdict.drift_ppb) {
    const auto tenths = (std::abs(*ppb) + 50) / 100;
    text += fmt::format(", drift {}{}.{} ppm{}", *ppb < 0 && tenths > 0 ? '-' : '+', tenths / 10,
                        tenths % 10, verdict.drifts ? ", so it is on another clock" : "");
  }
  return text;
}

void ReferenceMeter::take_pcr(std::int64_t position, ts::Pcr pcr) {
  const Ticks step = pcr - last_.pcr;
  const bool jumps = step <= 0s || step > kLongestPcrStep;
  if (jumps) {
    known_ = 0;
    // The delay may differ after a jump, and that is no drift.
    for (Window& window : windows_) window.least_delay.reset();
  }
  if (windows_.back().length >= kMeterWindow || (jumps && windows_.back().length > 0s)) {
    if (std::ssize(windows_) == kMemory / kMeterWindow) windows_.pop_front();
    windows_.emplace_back();
  }
  Window& window = windows_.back();
  if (known_ > 0) window.length += step;
  if (known_ == 2) {
    const Ticks on_line = (pcr - before_last_.pcr) * (last_.position - before_last_.position) /
                          (position - before_last_.position);
    const Ticks off = std::chrono::abs(last_.pcr - before_last_.pcr - on_line);
    ++window.judged;
    window.off_line += off > kOnLine ? 1 : 0;
    window.jitter = std::max(window.jitter, off);
  }
  before_last_ = std::exchange(last_, {position, pcr});
  known_ = std::min(known_ + 1, 2);
}

void ReferenceMeter::take_delay(Ticks delay) {
  auto& least = windows_.back().least_delay;
  least = std::min(least.value_or(delay), delay);
}

void ReferenceMeter::take_mip(std::int64_t position, const dvbt::Mip& mip, Instant date) {
  const auto mode = dvbt::decode(mip.tps);
  if (known_ < 2 || !mode) return;
  const Ticks since = (last_.pcr - before_last_.pcr) * (position - last_.position) /
                      (last_.position - before_last_.position);
  const Instant start = last_.pcr.unwrap(date) + since + mode->slot().times(mip.pointer + 1);
  take_delay(start - mip.next_start(start));
}

void ReferenceMeter::measure_drift(ReferenceVerdict& verdict) const {
  std::optional<Ticks> first;
  Ticks span{};
  for (const Window& window : windows_) {
    if (first) span += window.length;
    if (!window.least_delay || window.length < kMeterWindow) continue;
    if (!first) first = window.least_delay;
    if (span == 0s) continue;
    const Ticks growth = *window.least_delay - *first;
    verdict.drift_ppb =
        static_cast<std::int64_t>(Wide{growth.count()} * 1'000'000'000 / span.count());
    verdict.drifts = std::chrono::abs(growth) > kClearDrift;
  }
}

ReferenceVerdict ReferenceMeter::verdict(Ticks span) const {
  ReferenceVerdict verdict;
  int judged = 0;
  int off_line = 0;
  for (auto window = windows_.rbegin(); window != windows_.rend() && span > 0s; ++window) {
    span -= window->length;
    judged += window->judged;
    off_line += window->off_line;
    verdict.jitter = std::max(verdict.jitter, window->jitter);
    if (const auto delay = window->least_delay)
      verdict.delay = std::min(verdict.delay.value_or(*delay), *delay);
  }
  verdict.present = judged > 0;
  verdict.restamped = verdict.present && off_line * 10 <= judged;
  measure_drift(verdict);
  return verdict;
}

}  // namespace sfn::headend
