#include "firmware/update/health.h"

#include <algorithm>

namespace sfn::update {

std::string fault_in(const proto::Status& status) {
  using proto::Status;
  if (status.state() == Status::ON_AIR || status.state() == Status::HOLDOVER) return "";
  const auto alarm = [&](std::string_view name) {
    const auto found = std::ranges::find(status.alarms(), name, &proto::Alarm::name);
    return found == status.alarms().end() ? nullptr : &*found;
  };
  // A box that has never been commissioned has nothing to go on air with.
  if (const auto* unusable = alarm("not-configured")) {
    return unusable->text().starts_with("the site has no ") ? "" : unusable->text();
  }
  const bool outside =
      status.switches().muted() || alarm("feed-lost") != nullptr ||
      alarm("feed-damage") != nullptr || alarm("tuner-unlocked") != nullptr ||
      (alarm("gps-lost") != nullptr && status.clock().detail() != "gpsd does not answer");
  return outside && status.reason() != "the packet thread has stalled"
             ? ""
             : "off air: " + status.reason();
}

std::optional<bool> Trial::look(const std::string& fault, Ticks daemon_age, platform::Uptime now) {
  if (!fault.empty()) {
    last_fault_ = fault;
    sound_since_ = now;
  }
  if (std::min(now - sound_since_, daemon_age) >= settle_) return true;
  return now < ends_ ? std::nullopt : std::optional{false};
}

}  // namespace sfn::update
