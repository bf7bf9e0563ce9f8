#pragma once

#include "firmware/daemon/event_log.h"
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
  void write(bool at_once);

  const EventLog& events() const { return events_; }

  /// Why the state folder cannot be written, or "". A write of the log that works clears it.
  const std::string& storage_fault() const { return storage_fault_; }
  void set_storage_fault(std::string fault) { storage_fault_ = std::move(fault); }

 private:
  bool add(proto::Severity severity, const std::string& name, const std::string& text,
           const std::string& source);

  const platform::Machine& machine_;
  EventLog events_;
  std::string storage_fault_;
  std::string state_;
};

}  // namespace sfn::daemon
