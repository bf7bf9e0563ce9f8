#include "firmware/daemon/alarm_log.h"

#include <algorithm>

#include "firmware/management/client/client.h"

namespace sfn::daemon {

std::vector<proto::Alarm> left_standing(const EventLog& events) {
  std::vector<proto::Alarm> standing;
  for (const auto& event : events.read({}, EventLog::kMostEvents)) {
    if (client::is_start(event)) standing.clear();
    if (!alarm_named(event.name())) continue;
    if (event.severity() == proto::CLEARED) {
      // Events have no subject, and an alarm's words may have changed since it was raised.
      const auto is_alike = [&](const proto::Alarm& alarm) {
        return alarm.name() == event.name() && alarm.multiplex() == event.multiplex();
      };
      auto ended = std::ranges::find_if(standing, [&](const proto::Alarm& alarm) {
        return is_alike(alarm) && event.text().ends_with(alarm.text());
      });
      if (ended == standing.end()) ended = std::ranges::find_if(standing, is_alike);
      if (ended != standing.end()) standing.erase(ended);
      continue;
    }
    proto::Alarm& alarm = standing.emplace_back();
    alarm.set_name(event.name());
    alarm.set_severity(event.severity());
    alarm.set_text(event.text());
    if (event.has_multiplex()) alarm.set_multiplex(event.multiplex());
    *alarm.mutable_raised() = event.time();
  }
  return standing;
}

bool AlarmLog::log(const proto::Alarm& alarm, proto::Severity severity, const std::string& text) {
  return journal_.of_multiplex(alarm.multiplex()).log(severity, alarm.name(), text);
}

void AlarmLog::raise(const proto::Alarm& alarm) {
  if (!log(alarm, alarm.severity(), alarm.text())) held_back_.push_back(alarm);
}

void AlarmLog::end(const proto::Alarm& alarm) {
  const auto is_it = [&](const proto::Alarm& other) {
    return other.name() == alarm.name() && other.subject() == alarm.subject() &&
           other.multiplex() == alarm.multiplex();
  };
  if (std::erase_if(held_back_, is_it) == 0) log(alarm, proto::CLEARED, "cleared: " + alarm.text());
}

void AlarmLog::catch_up() {
  while (!held_back_.empty() && journal_.has_room()) {
    const auto worst = std::ranges::max_element(held_back_, {}, &proto::Alarm::severity);
    log(*worst, worst->severity(), worst->text());
    held_back_.erase(worst);
  }
}

}  // namespace sfn::daemon
