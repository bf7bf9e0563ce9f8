#pragma once

#include <deque>
#include <functional>
#include <map>

#include "firmware/daemon/alarm_rules.h"
#include "platform/clock.h"

namespace sfn::daemon {

/// Something that is wrong at this moment.
struct Condition {
  AlarmKind kind{};
  std::string subject;
  std::string text;
  std::string multiplex{};  ///< If the site has several, and the condition is of one of them.
};
using Conditions = std::vector<Condition>;

/// Turns conditions into alarms, with a hold-off each way so that they do not flap.
class Alarms {
 public:
  using Changed = std::function<void(const proto::Alarm&)>;

  /// Calls `changed` for each alarm raised, and for each cleared.
  void update(const Conditions& conditions, Utc time, platform::Uptime now, const Changed& changed);
  /// Adds to the history of cleared alarms.
  void remember(const proto::Alarm& cleared);
  void fill(proto::Status& status) const;

 private:
  struct Entry {
    proto::Alarm alarm;
    platform::Uptime since;
    platform::Uptime seen;
  };

  /// By kind, multiplex and subject.
  std::map<std::tuple<AlarmKind, std::string, std::string>, Entry> entries_;
  std::deque<proto::Alarm> cleared_;
};

}  // namespace sfn::daemon
