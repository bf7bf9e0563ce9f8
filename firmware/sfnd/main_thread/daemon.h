#pragma once

#include <fstream>
#include <set>

#include "firmware/daemon/api_server.h"
#include "firmware/daemon/event_log.h"
#include "firmware/daemon/update_desk.h"
#include "firmware/sfnd/main_thread/configuration.h"
#include "firmware/sfnd/main_thread/monitor.h"
#include "firmware/sfnd/packet_thread/transmitter.h"

namespace sfn::site {

struct Options {
  std::string version;
  std::string plan{};
  std::string settings{};
  std::string state{};
  std::string socket{};
  std::string frames{};
};

/// sfnd's main thread: everything that may wait, log or write to the disk.
class Daemon {
 public:
  enum class End : std::uint8_t { kStopped, kRestart };

  explicit Daemon(Options options);
  End run();

 private:
  void seed(proto::FileKind kind, const std::string& path);
  void start_transmitter();
  void start_plan();
  void collect_reports(platform::Uptime now);
  void review(platform::Uptime now);
  void log(proto::Severity severity, const std::string& name, const std::string& text,
           const std::string& source = "");
  void write_log(bool at_once);
  proto::Status status() const;

  // These are in requests.cpp.
  proto::Response answer(const proto::Request& request, uid_t user);
  void read(const proto::Request& request, proto::Response& response) const;
  void change(const proto::Request& request, const std::string& source, proto::Response& response);
  void apply(const proto::Request::Apply& file, const std::string& verb, const std::string& source,
             proto::Response& response);
  void take_update_report(const proto::Update& report, proto::Response& response);

  // These are in schedule.cpp.
  /// False if the plan is for now, not for later.
  bool schedule(const config::PlanFile& next, const proto::Request::Apply& file,
                const std::string& source, proto::Response& response);
  void cancel(bool force, const std::string& source, proto::Response& response);
  void promote_if_due();
  void describe_pending(proto::Status& status) const;
  Ticks time_to(const config::PlanFile& plan) const;

  void set_switches(const proto::Switches& switches, const std::string& what,
                    const std::string& source);

  Options options_;
  daemon::LinuxBox box_;
  platform::Uptime started_ = platform::uptime();
  platform::Descriptor state_lock_;
  daemon::EventLog events_;
  Configuration configuration_;
  std::optional<daemon::ApiServer> api_;
  std::ofstream frames_;

  std::unique_ptr<Transmitter> transmitter_;
  std::string start_failure_;
  std::optional<Monitor> monitor_;
  std::map<Generation, config::PlanFile> plans_;  // Those that reports may still speak of.
  bool plan_waiting_ = false;
  bool plan_urgent_ = false;  // What is on air is not what the neighbours send.
  Readings readings_;
  daemon::Alarms alarms_;
  daemon::UpdateDesk updates_;
  std::string storage_fault_;
  std::pair<int, std::string> last_state_{-1, ""};
  std::optional<End> end_;
};

/// Checks that this firmware can run what is stored in a state folder, without changing it.
/// Returns the stream rules of the plan and of the scheduled one.
std::set<engine::StreamRules> check_configuration(const Options& options);

}  // namespace sfn::site
