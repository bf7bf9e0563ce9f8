#pragma once

#include <deque>

#include "firmware/sfnd/main_thread/air_state.h"

namespace sfn::site {

/// Notices each time that the site leaves the air unasked, however briefly.
class Interruptions {
 public:
  void take(const engine::Event& event, Uptime now);
  /// Returns words for an alarm while one is under way, or has just been.
  std::optional<std::string> judge(const Readings& readings, const AirState::Summary& verdict);

 private:
  std::int64_t breaks_ = 0;
  std::deque<Uptime> recent_;
  Uptime plan_changed_ = platform::kBeforeBoot;
  bool under_way_ = false;
  std::string reason_;
};

}  // namespace sfn::site
