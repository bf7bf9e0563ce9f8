#pragma once

#include <deque>

#include "platform/clock.h"

namespace sfn::site {

/// The seconds of the last minute in which slots were unproven. Damage that is too brief to mute
/// the engine still spoils a neighbour's coverage each time it comes.
class DamageHistory {
 public:
  void note(platform::Uptime now) {
    const Second second = now.time_since_epoch() / 1s;
    if (damaged_.empty() || damaged_.back() != second) damaged_.push_back(second);
  }

  /// Also decides whether the site is over `limit`. It stays so until the count is half of that.
  void advance(platform::Uptime now, int limit) {
    while (!damaged_.empty() && damaged_.front() <= now.time_since_epoch() / 1s - 60)
      damaged_.pop_front();
    too_much_ = limit < 60 && seconds() > (too_much_ ? limit / 2 : limit);
  }

  int seconds() const { return static_cast<int>(damaged_.size()); }
  /// One fault can touch two or three seconds.
  bool recurs() const { return seconds() > 3; }
  bool too_much() const { return too_much_; }

 private:
  using Second = std::int64_t;

  std::deque<Second> damaged_;
  bool too_much_ = false;
};

}  // namespace sfn::site
