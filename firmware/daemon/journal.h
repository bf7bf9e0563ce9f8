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
      : machine_(&machine), log_(std::make_shared<Log>(Log{EventLog{folder}})) {}

  /// Writes to the same log, and marks its events with the name of a multiplex, unless that is "".
  Journal of_multiplex(std::string name) const;
  void set_multiplex(std::string name) { multiplex_ = std::move(name); }
  const std::string& multiplex() const { return multiplex_; }

  /// `name` is an alarm's, or "stream" or "system".
  /// False if a flood of events has left no room.
  bool log(proto::Severity severity, const std::string& name, const std::string& text) {
    return add(severity, name, text, "");
  }
  bool has_room() const { return log_->events.has_room(machine_->uptime()); }
  /// Something that `source` has done. It is on the disk when this returns.
  void log_change(const std::string& text, const std::string& source,
                  proto::Severity severity = proto::INFO);
  /// The same for several lines, with one write.
  void log_changes(const std::vector<std::string>& texts, const std::string& source,
                   proto::Severity severity = proto::INFO);
  /// Logs only what is new.
  void log_state(proto::Status::State state, const std::string& reason);
  /// Writes what is due of the log, and of the files that the disk has refused.
  void write(bool at_once);

  const EventLog& events() const { return log_->events; }

  UnwrittenFiles& unwritten() { return log_->unwritten; }
  /// Why the state folder cannot be written, or "".
  const std::string& storage_fault() const {
    return log_->unwritten.fault().empty() ? log_->fault : log_->unwritten.fault();
  }

 private:
  struct Log {
    EventLog events;
    std::string fault{};
    UnwrittenFiles unwritten{};
    Uptime retried = kBeforeBoot;
  };

  bool add(proto::Severity severity, const std::string& name, const std::string& text,
           const std::string& source);

  const platform::Machine* machine_;
  std::shared_ptr<Log> log_;
  std::string multiplex_;
  std::string state_;
};

}  // namespace sfn::daemon
