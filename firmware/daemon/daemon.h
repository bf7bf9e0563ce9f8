#pragma once

#include "firmware/daemon/alarm_log.h"
#include "firmware/daemon/api.h"
#include "platform/descriptor.h"

namespace sfn::daemon {

/// The main thread of a site or a head-end: everything that may wait, log or write to the disk.
/// It keeps what both have, and leaves the rest to its Role.
class Daemon {
 public:
  static constexpr Ticks kReviewInterval = 50ms;

  struct Options {
    std::string program;
    std::string version;
    std::string state{};  ///< The state folder. Without one, nothing outlasts the process.

    /// A site does. A head-end that is silent silences them all.
    bool radiates() const { return program != "sfnhead"; }
  };
  using MakeRole = std::function<std::unique_ptr<Role>(const Services& services)>;

  Daemon(Options options, Box& box, const MakeRole& make_role);

  void review();
  proto::Response answer(const proto::Request& request, uid_t user) {
    return api_.answer(request, user);
  }
  proto::Status status() const;
  std::optional<End> end() const { return role_->end(); }
  void finish(End end);

 private:
  /// If it throws, the event log says why before the process ends.
  Conditions review_role(platform::Uptime now);
  void note_alarm(const proto::Alarm& alarm);
  std::unique_ptr<Role> start(const MakeRole& make_role);

  Options options_;
  Box& box_;
  platform::Uptime started_ = box_.uptime();
  platform::Descriptor state_lock_;
  Journal journal_;
  OperatorSwitches switches_;
  UpdateCommands updates_;
  Alarms alarms_;
  AlarmLog alarm_log_{journal_};
  recorder::Recorder recorder_{options_.state, box_};
  std::unique_ptr<Role> role_;
  Api api_;
};

}  // namespace sfn::daemon
