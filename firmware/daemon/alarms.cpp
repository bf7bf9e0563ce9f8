#include "firmware/daemon/alarms.h"

#include "firmware/daemon/event_log.h"

namespace sfn::daemon {
namespace {

constexpr std::size_t kClearedKept = 20;

}  // namespace

void Alarms::update(const Conditions& conditions, Utc time, platform::Uptime now,
                    const Changed& changed) {
  for (const auto& condition : conditions) {
    Entry& entry = entries_
                       .try_emplace({condition.kind, condition.multiplex, condition.subject},
                                    Entry{{}, now, now})
                       .first->second;
    entry.seen = now;
    entry.alarm.set_text(condition.text);
  }
  for (auto next = entries_.begin(); next != entries_.end();) {
    const auto own = next++;
    const auto& [kind, multiplex, subject] = own->first;
    const AlarmRule rule = rule_of(kind);
    auto& [alarm, since, seen] = own->second;
    if (seen == now) {
      if (alarm.has_raised() || now - since < rule.raise_after) continue;
      alarm.set_name(std::string{rule.name});
      alarm.set_subject(subject);
      if (!multiplex.empty()) alarm.set_multiplex(multiplex);
      alarm.set_severity(rule.severity);
      alarm.set_stage(std::string{rule.stage});
      alarm.set_remedy(std::string{rule.remedy});
      *alarm.mutable_raised() = to_timestamp(time);
      changed(alarm);
    } else if (!alarm.has_raised()) {
      entries_.erase(own);
    } else if (now - seen >= rule.clear_after) {
      *alarm.mutable_cleared() = to_timestamp(time);
      changed(alarm);
      remember(alarm);
      entries_.erase(own);
    }
  }
}

void Alarms::remember(const proto::Alarm& cleared) {
  cleared_.push_front(cleared);
  cleared_.resize(std::min(cleared_.size(), kClearedKept));
}

void Alarms::fill(proto::Status& status) const {
  for (const auto severity : {proto::CRITICAL, proto::MAJOR, proto::WARNING}) {
    for (const auto& entry : entries_) {
      if (entry.second.alarm.severity() == severity) *status.add_alarms() = entry.second.alarm;
    }
  }
  for (const auto& alarm : cleared_) *status.add_cleared_alarms() = alarm;
}

}  // namespace sfn::daemon
