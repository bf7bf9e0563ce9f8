#include "firmware/daemon/alarm_log.h"

#include <algorithm>

#include "firmware/management/client/client.h"

namespace sfn::daemon {

std::vector<proto::Alarm> left_standing(const EventLog& events) {
  std::vector<proto::Alarm> standing;
  for (const auto& event : events.read(0, EventLog::kMostEvents)) {
    if (client::is_start(event)) standing.clear();
    if (!alarm_named(event.name())) continue;
    if (event.severity() == proto::CLEARED) {
      // Events have no subject, and an alarm's words may have changed since it was raised.
      auto ended = std::ranges::find_if(standing, [&](const proto::Alarm& alarm) {
        return alarm.name() == event.name() && event.text().ends_with(alarm.text());
      });
      if (ended == standing.end())
        ended = std::ranges::find(standing, event.name(), &proto::Alarm::name);
      if (ended != standing.end()) standing.erase(ended);
      continue;
    }
    proto::Alarm& alarm = standing.emplace_back();
    alarm.set_name(event.name());
    alarm.set_severity(event.severity());
    alarm.set_text(event.text());
    *alarm.mutable_raised() = event.time();
  }
  return standing;
}

void AlarmLog::raise(const proto::Alarm& alarm) {
  if (!journal_.log(alarm.severity(), alarm.name(), alarm.text())) held_back_.push_back(alarm);
}

void AlarmLog::end(const proto::Alarm& alarm) {
  const auto is_it = [&](const proto::Alarm& other) {
    return other.name() == alarm.name() && other.subject() == alarm.subject();
  };
  if (std::erase_if(held_back_, is_it) == 0)
    journal_.log(proto::CLEARED, alarm.name(), "cleared: " + alarm.text());
}

void AlarmLog::catch_up() {
  while (!held_back_.empty() && journal_.has_room()) {
    const auto worst = std::ranges::max_element(held_back_, {}, &proto::Alarm::severity);
    journal_.log(worst->severity(), worst->name(), worst->text());
    held_back_.erase(worst);
  }
}

}  // namespace sfn::daemon
