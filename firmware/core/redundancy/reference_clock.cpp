#include "firmware/core/redundancy/reference_clock.h"

#include <algorithm>
#include <utility>

#include "firmware/core/redundancy/peer_state.h"

namespace sfn::redundancy {
namespace {

constexpr Ticks kBeyondAnyMargin = 400ms;
constexpr Ticks kWorthAStep = 1ms;
constexpr Ticks kSlewStep = 50ms;

}  // namespace

bool ReferenceClock::step_to(Ticks offset, Uptime now) {
  origin_ = source_;
  offset_ = offset;
  error_ = {};
  slewed_ = now;
  return true;
}

bool ReferenceClock::is_contradicted_by(Ticks clock) const {
  return origin_ == Source::kTwin && !TwinWatch::is_path_delay(clock + held_ - offset_.value());
}

bool ReferenceClock::follow(Source source, Ticks offset, bool being_sent, Uptime now) {
  const bool returns = std::exchange(source_, source) != source;
  error_ = {};
  switch (source) {
    case Source::kNone: return false;
    case Source::kFree: slewed_ = now; return !offset_ && step_to(offset + held_, now);
    case Source::kTwin:
      slewed_ = now;
      return !(offset_ && TwinWatch::is_path_delay(*offset_ - offset)) && step_to(offset, now);
    case Source::kClock: break;
  }
  error_ = offset + held_ - offset_.value_or(0s);
  if (!offset_ || origin_ == Source::kTwin ||
      (returns && std::chrono::abs(error_) > kBeyondAnyMargin))
    return step_to(offset + held_, now);

  const Ticks whole = std::chrono::round<std::chrono::seconds>(error_);
  held_ -= whole;
  error_ -= whole;
  if (!being_sent && std::chrono::abs(error_) > kWorthAStep) return step_to(offset + held_, now);
  if (now - slewed_ >= kSlewStep) {
    const Ticks most = (now - std::exchange(slewed_, now)) * kSlewPpm / 1'000'000;
    *offset_ += std::clamp(error_, -most, most);
  }
  return false;
}

}  // namespace sfn::redundancy
