#pragma once

#include "firmware/daemon/key_commands.h"
#include "firmware/recorder/recorder.h"
#include "firmware/sfnd/main_thread/channel_receiver.h"
#include "firmware/sfnd/main_thread/multiplex_supervisor.h"
#include "firmware/sfnd/outages/outage_records.h"

namespace sfn::site {

/// One multiplex of the site: keeps it running on its stored plans, and answers the requests about
/// it. Whatever fails here silences this multiplex alone, until it is started again.
class MultiplexController {
 public:
  /// What the multiplexes share. All of it must outlast them.
  struct Site {
    daemon::Box& box;
    daemon::Journal& journal;
    const std::optional<Settings>& settings;
    const daemon::KeyCommands& keys;
    recorder::Recorder& recorder;
    OutageRecords& outages;
    std::filesystem::path folder;
    std::string frames;  ///< See sfnd --frames.
  };

  MultiplexController(const Site& site, const MultiplexSettings& settings);

  const std::string& name() const { return configuration_.multiplex().name; }
  Configuration& configuration() { return configuration_; }
  const Configuration& configuration() const { return configuration_; }
  /// Null while the multiplex is not on the packet thread.
  const MultiplexSupervisor* supervisor() const { return supervisor_.get(); }

  /// The site has new settings. If they give this multiplex another output, the old one is closed.
  void change(const MultiplexSettings& settings);
  /// Opens the output, and throws if it cannot.
  void open(PacketThreadSupervisor& packet_thread);
  /// Before the daemon stops, so that its last frames are logged.
  void take_last_reports(Uptime now) {
    if (supervisor_) supervisor_->collect_reports(now);
  }
  /// `cause` is that of the outage which begins.
  void close(availability::Cause cause);
  void set_muted(bool muted);
  void start_plans_again() { changes_.due().plan = true; }

  /// Adds what is wrong to `conditions`. `packet_thread` is null if it does not run, or is about to
  /// stop.
  void review(PacketThreadSupervisor* packet_thread, Uptime now, bool local_mode,
              daemon::Conditions& conditions);
  proto::Status status() const;

  proto::Response apply(const proto::Request::Apply& file, const std::string& verb,
                        const std::string& source);
  std::string cancel(bool force, const std::string& source);

 private:
  /// Why it is not on the packet thread.
  struct Failure {
    daemon::AlarmKind kind{};
    std::string text;
    Uptime retry_at;
  };

  /// As the settings now have them: the name in events, and the file of frames.
  void follow_name();
  void open_channel();
  void attach_tracks();
  /// UTC less uptime.
  Ticks clock_offset() const;
  /// Tells the outage record of the frames that were radiated.
  void collect_runs();
  void record_outages(Uptime now, daemon::Conditions& conditions);
  daemon::Conditions run(PacketThreadSupervisor& packet_thread, Uptime now, bool local_mode);

  const Site& site_;
  daemon::Journal journal_;
  Configuration configuration_;
  ConfigChanges changes_{configuration_, journal_, site_.box};
  bool muted_ = false;
  bool settings_are_new_ = false;
  std::optional<Failure> failure_;
  std::ofstream frames_;
  std::unique_ptr<MultiplexSupervisor> supervisor_;
  std::optional<ChannelReceiver> channel_;
};

}  // namespace sfn::site
