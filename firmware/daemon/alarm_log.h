#pragma once

#include "firmware/daemon/alarms.h"
#include "firmware/daemon/journal.h"

namespace sfn::daemon {

/// The alarms that the last run raised and never ended, as far as its log shows.
std::vector<proto::Alarm> left_standing(const EventLog& events);

/// Writes alarms to the journal in pairs, as an SNMP manager needs them. An end is logged if its
/// raise was, even in a flood of events. A raise that a flood holds back is logged when there is
/// room, if the alarm still stands.
class AlarmLog {
 public:
  explicit AlarmLog(Journal& journal) : journal_(journal) {}

  void raise(const proto::Alarm& alarm);
  void end(const proto::Alarm& alarm);
  /// Logs what has been held back, the most severe first.
  void catch_up();

 private:
  bool log(const proto::Alarm& alarm, proto::Severity severity, const std::string& text);

  Journal& journal_;
  std::vector<proto::Alarm> held_back_;
};

}  // namespace sfn::daemon
