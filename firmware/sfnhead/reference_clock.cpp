#include "firmware/sfnhead/reference_clock.h"

#include <algorithm>
#include <utility>

namespace sfn::head {
namespace {

constexpr Ticks kBeyondAnyMargin = 400ms;
constexpr Ticks kWorthAStep = 1ms;
constexpr Ticks kSlewStep = 50ms;

}  // namespace

bool ReferenceClock::follow(Uptime now, Ticks clock, bool clock_valid, bool being_sent) {
  if (!started_) started_ = now;
  const bool returns = !std::exchange(was_valid_, clock_valid) && clock_valid;
  const auto step = [&] {
    offset_ = clock + held_;
    error_ = {};
    slewed_ = now;
    return true;
  };
  if (!offset_) return (clock_valid || now - *started_ >= kWaitForClock) && step();
  error_ = clock_valid ? clock + held_ - *offset_ : Ticks{};
  if (returns && std::chrono::abs(error_) > kBeyondAnyMargin) return step();

  const Ticks whole = std::chrono::round<std::chrono::seconds>(error_);
  held_ -= whole;
  error_ -= whole;
  if (!being_sent && std::chrono::abs(error_) > kWorthAStep) return step();
  if (now - slewed_ >= kSlewStep) {
    const Ticks most = (now - std::exchange(slewed_, now)) * kSlewPpm / 1'000'000;
    *offset_ += std::clamp(error_, -most, most);
  }
  return false;
}

}  // namespace sfn::head
