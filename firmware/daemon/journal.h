#pragma once

#include "firmware/daemon/event_log.h"
#include "firmware/daemon/unwritten_files.h"
#include "platform/machine.h"

namespace sfn::daemon {

/// Where the main thread says what happens: the event log, and standard error.
class Journal {
 public:
  /// With an empty `folder`, the log is in memory alone.
  Journal(const std::filesystem::path& folder, const platform::Machine& machine)
      : machine_(machine), events_(folder) {}

  /// `name` is an alarm's, or "stream" or "system".
  /// False if a flood of events has left no room.
  bool log(proto::Severity severity, const std::string& name, const std::string& text) {
    return add(severity, name, text, "");
  }
  bool has_room() const { return events_.has_room(machine_.uptime()); }
  /// Something that `source` has done. It is on the disk when this returns.
  void log_change(const std::string& text, const std::string& source,
                  proto::Severity severity = proto::INFO);
  /// Logs only what is new.
  void log_state(proto::Status::State state, const std::string& reason);
  /// Writes what is due of the log, and of the files that the disk has refused.
  void write(bool at_once);

  const EventLog& events() const { return events_; }

  UnwrittenFiles& unwritten() { return unwritten_; }
  /// Why the state folder cannot be written, or "".
  const std::string& storage_fault() const {
    return unwritten_.fault().empty() ? log_fault_ : unwritten_.fault();
  }

 private:
  bool add(proto::Severity severity, const std::string& name, const std::string& text,
           const std::string& source);

  const platform::Machine& machine_;
  EventLog events_;
  std::string log_fault_;
  UnwrittenFiles unwritten_;
  Uptime retried_ = kBeforeBoot;
  std::string state_;
};

}  // namespace sfn::daemon
