#pragma once

#include "firmware/daemon/alarms.h"
#include "firmware/daemon/box.h"
#include "firmware/daemon/journal.h"
#include "firmware/daemon/operator_switches.h"
#include "firmware/daemon/update_commands.h"
#include "firmware/recorder/recorder.h"

namespace sfn::daemon {

enum class End : std::uint8_t { kStopped, kRestart };

/// What a daemon gives its role. All of it outlasts the role.
struct Services {
  Box& box;
  Journal& journal;
  OperatorSwitches& switches;
  UpdateCommands& updates;
  recorder::Recorder& recorder;
  std::string firmware;  ///< The version that runs.
};

/// What makes a daemon a site or a head-end. Every call is on the main thread.
class Role {
 public:
  virtual ~Role() = default;

  /// Called twenty times a second. Returns what is wrong.
  virtual Conditions review(platform::Uptime now, bool local_mode) = 0;
  /// All but the alarms, and what every daemon has.
  virtual proto::Status status() const = 0;
  /// Puts all the frames that it remembers in place of the status's few.
  virtual void list_frames(proto::Status& status) const = 0;
  /// For a recording that starts, or that ends.
  virtual recorder::Attachments attachments(bool /*is_start*/) const { return {}; }
  /// Set once the process should end.
  virtual std::optional<End> end() const = 0;
  /// Stops the stream, for that reason. Returns false if the end is a mere retry, and not worth a
  /// line in the log.
  virtual bool stop(End end) = 0;

  /// The names of a site's multiplexes. A sole one may have the name "". A head-end has none.
  virtual std::vector<std::string> multiplexes() const { return {}; }

  // Requests. They return words for the operator, and throw std::invalid_argument to refuse.
  // For a site's plan, `multiplex` is one of multiplexes().
  virtual std::optional<std::string> file(const proto::Request::GetFile& wanted,
                                          const std::string& multiplex) const = 0;
  /// `verb` is "applied" or "restored". Also gives the diff.
  virtual proto::Response apply(const proto::Request::Apply& file, const std::string& multiplex,
                                const std::string& verb, const std::string& source) = 0;
  virtual std::string cancel(const proto::Request::Cancel& request, const std::string& multiplex,
                             const std::string& source) = 0;
  virtual proto::Response order(const proto::Order& order, const std::string& source) = 0;
  virtual std::string change_keys(const proto::Request& request, const std::string& source) = 0;
  /// For the requests about maintenance orders, bundles and cards, which only a head-end takes.
  virtual proto::Response maintain(const proto::Request& request, const std::string& source) = 0;
  virtual proto::Inventory inventory() const = 0;
  virtual proto::OutageRecord outages(const proto::Request::GetOutages& wanted,
                                      const std::string& multiplex) const = 0;
  /// Mutes and unmutes as these say. They have yet to be stored.
  virtual void follow(const proto::Switches& switches) = 0;
  /// Takes sfnupdate's report. Returns why a reboot that is due must wait, or "".
  virtual std::string hold_reboot(const proto::Update& /*report*/) { return ""; }
};

}  // namespace sfn::daemon
