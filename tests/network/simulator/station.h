#pragma once

#include <set>

#include "firmware/daemon/daemon.h"
#include "firmware/management/client/client.h"
#include "tests/network/simulator/simulated_box.h"
#include "tests/network/simulator/simulated_disk.h"

namespace sfn::test {

/// A daemon on a simulated box, with a state folder. It is started again when it ends, as
/// systemd would.
class Station : public client::Site {
 public:
  Station(std::string name, const TrueTime& now, Send send);
  Station(const Station&) = delete;
  Station& operator=(const Station&) = delete;
  /// Prints the event log if the test has failed.
  ~Station() override;

  virtual void step();
  void start();
  /// As SIGKILL does. It stays down until start().
  void kill();
  /// The box starts again at once.
  void reboot();
  /// As SIGTERM does. It stays down until start().
  void stop();

  proto::Response call(const proto::Request& request) const override;
  /// A request in text format, such as "set_mute: true".
  proto::Response ask(const std::string& request) const;
  proto::Response apply(proto::FileKind kind, const std::string& text, bool force = false) const;

  bool running() const { return daemon_ != nullptr; }
  const std::vector<Utc>& kills() const { return kills_; }
  bool on_air() const;
  /// The names of those that stand.
  std::set<std::string> alarms() const;
  /// The names of all that the event log has seen raised.
  std::set<std::string> alarms_ever() const;
  /// The event log, a line each.
  std::string log() const;

  std::string path_of(const std::string& file) const { return disk.folder() / file; }
  const std::string& name() const { return name_; }
  /// Why the daemon has last ended by an exception, or "".
  const std::string& failure() const { return failure_; }

  SimulatedDisk disk;
  SimulatedBox box;
  std::string firmware = "simulated";  ///< From its next start.
  Ticks stride = 1ms;  ///< It takes only the steps at multiples of this, which saves time.

 protected:
  virtual std::unique_ptr<daemon::Role> make_role(const daemon::Services& services) = 0;
  virtual std::string program() const = 0;
  /// Returns the path of a new file beside the state folder.
  std::string write(const std::string& file, const std::string& text) const;

  const TrueTime& now_;

 private:
  std::vector<proto::Event> events() const;

  std::string name_;
  std::string failure_;
  std::vector<Utc> kills_;
  bool silenced_ = false;  // A killed process sends no last words.
  std::optional<TrueTime> start_at_;
  TrueTime next_review_;
  std::unique_ptr<daemon::Daemon> daemon_;
};

}  // namespace sfn::test
