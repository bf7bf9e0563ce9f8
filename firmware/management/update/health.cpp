#include "firmware/management/update/health.h"

#include <algorithm>

#include "firmware/management/client/client.h"
#include "firmware/management/client/multiplexes.h"

namespace sfn::update {
namespace {

using client::is_on_air;
using proto::Status;

bool is_told_to_mute(const Status& status) {
  return status.switches().muted() || status.channel().silence() == Status::BY_ORDER;
}

/// The first words that `judge` has for a multiplex, with its name if the site has several.
template <class Judge>
std::string first_of(const Status& site, const Judge& judge) {
  for (const Status& view : client::views_of(site)) {
    if (const std::string words = judge(view); !words.empty())
      return client::prefix_for(site.multiplexes().empty() ? "" : view.multiplex()) + words;
  }
  return "";
}

std::string fault_in_multiplex(const Status& status) {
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

void note_air(const Status& view, proto::Working& working) {
  working.set_on_air(is_on_air(view));
  working.set_witness_confirmed(view.channel().verdict() == Status::CONFIRMED);
}

std::string lost_in_multiplex(const proto::Working& before, const Status& status) {
  if (before.witness_confirmed() && status.channel().verdict() == Status::DIFFERENT) {
    return "the witness confirmed the old firmware's frames, and finds these different";
  }
  if (before.on_air() && !is_on_air(status) && !is_told_to_mute(status)) {
    return "it was on air before, and is not now: " + status.reason();
  }
  return "";
}

std::string opinion_of_multiplex(const Status& status) {
  if (is_on_air(status) || is_told_to_mute(status) || status.uncommissioned()) return "";
  const bool no_feed = std::ranges::count(status.alarms(), "feed-lost", &proto::Alarm::name) > 0;
  return (no_feed ? "the old firmware has no feed either"
                  : "the old firmware is off air too (" + status.reason() + ")") +
         ", so the update may not be at fault";
}

}  // namespace

std::string fault_in(const Status& status) { return first_of(status, fault_in_multiplex); }

proto::Working working_in(const Status& status, const std::vector<std::string>& interfaces) {
  proto::Working working;
  for (const auto& name : interfaces) working.add_links(name);
  for (const Status& view : client::views_of(status)) {
    for (const auto& port : view.ports()) {
      const std::string link = "port \"" + port.name() + "\"";
      if (port.link_up() && std::ranges::count(working.links(), link) == 0) working.add_links(link);
    }
    note_air(view, status.multiplexes().empty()
                       ? working
                       : (*working.mutable_multiplexes())[view.multiplex()]);
    working.set_on_air(working.on_air() || is_on_air(view));
  }
  working.set_carousel_heard(status.maintenance().heard());
  working.set_clock_locked(status.clock().state() == Status::CLOCK_LOCKED);
  return working;
}

std::string lost_since(const proto::Working& before, const Status& status,
                       const std::vector<std::string>& interfaces) {
  const auto now = working_in(status, interfaces);
  for (const auto& link : before.links()) {
    if (std::ranges::count(now.links(), link) == 0) return link + " has lost its link";
  }
  const bool sky = status.clock().fault() == Status::NO_FIX;
  if (before.clock_locked() && status.clock().state() == Status::CLOCK_LOST && !sky) {
    return "the clock does not lock: " + status.clock().detail();
  }
  std::string lost = first_of(status, [&](const Status& view) {
    const auto own = before.multiplexes().find(view.multiplex());
    if (own != before.multiplexes().end()) return lost_in_multiplex(own->second, view);
    return status.multiplexes().empty() ? lost_in_multiplex(before, view) : "";
  });
  // At a site with no link, nothing could ever replace this firmware.
  const bool needs_carousel = before.carousel_heard() || status.maintenance().booted_by_order();
  if (lost.empty() && needs_carousel && !now.carousel_heard())
    return "it does not hear the maintenance carousel";
  return lost;
}

std::string second_opinion(const Status& status) { return first_of(status, opinion_of_multiplex); }

std::optional<bool> Trial::look(const std::string& fault, Ticks daemon_age, platform::Uptime now) {
  if (!fault.empty()) {
    last_fault_ = fault;
    sound_since_ = now;
  }
  if (std::min(now - sound_since_, daemon_age) >= settle_) return true;
  return now < ends_ ? std::nullopt : std::optional{false};
}

}  // namespace sfn::update
