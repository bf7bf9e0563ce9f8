#include "firmware/daemon/leap_count.h"

#include <algorithm>

namespace sfn::daemon {

/// Leap seconds have all come at the end of June or December (ITU-R TF.460-6, 2.1).
void LeapCount::update(Utc system, Ticks step, std::chrono::seconds reported) {
  using std::chrono::year_month_day;
  const year_month_day today{std::chrono::floor<std::chrono::days>(system + 5s)};
  const bool second_half = today.month() >= std::chrono::July;
  const Utc boundary{std::chrono::sys_days{today.year() / (second_half ? 7 : 1) / 1}};
  // So that one wild report cannot put the count out for good.
  const int chances = 2 * (static_cast<int>(today.year()) - 2026) + (second_half ? 1 : 0);
  if (reported > kFirstTaiMinusUtc + chances * 1s) reported = 0s;

  if (system - boundary > kWindow) {
    settled_ = std::max(tai_minus_utc(), reported);
    stepped_ = reported_ = 0s;
    return;
  }
  if (std::chrono::abs(step) == 1s)
    stepped_ = std::clamp<std::chrono::seconds>(stepped_ - step / 1s * 1s, -1s, 1s);
  settled_ = std::max(settled_, reported - 1s);
  if (reported > settled_) reported_ = 1s;
}

}  // namespace sfn::daemon
