#pragma once

#include <map>

#include "firmware/core/engine/events.h"
#include "platform/clock.h"

namespace sfn::site {

/// Keeps damage that goes on from filling the event log.
class RepeatFilter {
 public:
  /// Whether the event deserves a line. Damage of one kind to one feed gets one in ten seconds.
  bool passes(const engine::Event& event, platform::Uptime now) {
    if (const auto* damage = std::get_if<engine::Damaged>(&event)) {
      return due(damage_logged_[{damage->feed, damage->cause}], now);
    }
    // The engine of a new plan says it again.
    if (const auto* change = std::get_if<engine::Substituted>(&event))
      return std::exchange(substitution_, change->substitution) != change->substitution;
    return !std::holds_alternative<engine::Retracted>(event) || due(retraction_logged_, now);
  }

 private:
  using Logged = std::optional<platform::Uptime>;

  static bool due(Logged& logged, platform::Uptime now) {
    if (logged && now - *logged < 10s) return false;
    logged = now;
    return true;
  }

  std::map<std::pair<engine::FeedIndex, engine::DamageCause>, Logged> damage_logged_;
  Logged retraction_logged_;
  std::optional<engine::SubstitutionIndex> substitution_;
};

}  // namespace sfn::site
