#include "firmware/management/update/health.h"

#include <algorithm>

namespace sfn::update {
namespace {

using proto::Status;

bool is_on_air(const Status& status) {
  return status.state() == Status::ON_AIR || status.state() == Status::HOLDOVER;
}

bool is_told_to_mute(const Status& status) {
  return status.switches().muted() || status.channel().silence() == Status::BY_ORDER;
}

}  // namespace

std::string fault_in(const proto::Status& status) {
  if (is_on_air(status)) return "";
  const auto alarm = [&](std::string_view name) {
    const auto found = std::ranges::find(status.alarms(), name, &proto::Alarm::name);
    return found == status.alarms().end() ? nullptr : &*found;
  };
  if (status.uncommissioned()) return "";
  if (const auto* unusable = alarm("not-configured")) return unusable->text();
  const bool outside = is_told_to_mute(status) || alarm("feed-lost") != nullptr ||
                       alarm("feed-damage") != nullptr || alarm("tuner-unlocked") != nullptr ||
                       (alarm("gps-lost") != nullptr && status.clock().fault() != Status::NO_GPSD);
  return outside && !status.stalled() ? "" : "off air: " + status.reason();
}

proto::Working working_in(const proto::Status& status, const std::vector<std::string>& interfaces) {
  proto::Working working;
  for (const auto& name : interfaces) working.add_links(name);
  for (const auto& port : status.ports()) {
    if (port.link_up()) working.add_links("port \"" + port.name() + "\"");
  }
  working.set_clock_locked(status.clock().state() == proto::Status::CLOCK_LOCKED);
  working.set_on_air(is_on_air(status));
  working.set_witness_confirmed(status.channel().verdict() == Status::CONFIRMED);
  return working;
}

std::string lost_since(const proto::Working& before, const proto::Status& status,
                       const std::vector<std::string>& interfaces) {
  const auto now = working_in(status, interfaces);
  for (const auto& link : before.links()) {
    if (std::ranges::count(now.links(), link) == 0) return link + " has lost its link";
  }
  const bool sky = status.clock().fault() == proto::Status::NO_FIX;
  if (before.clock_locked() && status.clock().state() == proto::Status::CLOCK_LOST && !sky) {
    return "the clock does not lock: " + status.clock().detail();
  }
  if (before.witness_confirmed() && status.channel().verdict() == Status::DIFFERENT) {
    return "the witness confirmed the old firmware's frames, and finds these different";
  }
  if (before.on_air() && !now.on_air() && !is_told_to_mute(status)) {
    return "it was on air before, and is not now: " + status.reason();
  }
  return "";
}

std::string second_opinion(const proto::Status& status) {
  if (is_on_air(status) || is_told_to_mute(status)) return "";
  const bool no_feed = std::ranges::count(status.alarms(), "feed-lost", &proto::Alarm::name) > 0;
  return (no_feed ? "the old firmware has no feed either"
                  : "the old firmware is off air too (" + status.reason() + ")") +
         ", so the update may not be at fault";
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
