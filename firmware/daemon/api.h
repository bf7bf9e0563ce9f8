#pragma once

#include "firmware/daemon/operator_switches.h"
#include "firmware/daemon/role.h"
#include "firmware/daemon/update_commands.h"

namespace sfn::daemon {

/// Answers requests: decides who may ask what, and passes each on. See docs/api.md.
class Api {
 public:
  struct Parts {
    const platform::Machine& machine;
    Journal& journal;
    OperatorSwitches& switches;
    UpdateCommands& updates;
    recorder::Recorder& recorder;
    Role& role;
    std::function<proto::Status()> status;
  };

  explicit Api(Parts parts) : parts_(std::move(parts)) {}

  /// `user` is that of the process that asks.
  proto::Response answer(const proto::Request& request, uid_t user);

 private:
  /// The multiplex that the request is for, or "". Throws if it names a wrong one, or none where it
  /// must.
  std::string multiplex_of(const proto::Request& request) const;
  proto::Status status_for(const proto::Request& request, const std::string& multiplex) const;
  void read(const proto::Request& request, proto::Response& response) const;
  /// The same as change(), unless the request has a condition that does not hold.
  void change_if_unchanged(const proto::Request& request, const std::string& source,
                           proto::Response& response);
  proto::Response roll_back(proto::FileKind kind, const std::string& multiplex,
                            const std::string& source);
  void set_mute(const std::string& multiplex, bool muted, const std::string& source);
  void change(const proto::Request& request, const std::string& source, proto::Response& response);
  void take_update_report(const proto::Update& report, proto::Response& response);
  void set_switches(const proto::Switches& switches, const std::string& what,
                    const std::string& source, const std::string& multiplex = "");

  Parts parts_;
};

/// For messages.
std::string name_of(const proto::Request::Apply& file);

inline std::size_t age_of(const proto::Request::GetFile& wanted) {
  return std::max(wanted.age(), 1U);
}

inline const char* noun_for(proto::FileKind kind) {
  if (kind == proto::LINEUP) return "lineup";
  return kind == proto::PLAN ? "plan" : "settings";
}

}  // namespace sfn::daemon
