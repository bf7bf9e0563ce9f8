#pragma once

#include "firmware/daemon/key_commands.h"
#include "firmware/daemon/role.h"
#include "firmware/sfnd/main_thread/channel_receiver.h"
#include "firmware/sfnd/main_thread/packet_thread_supervisor.h"

namespace sfn::site {

/// What sfnd is: it keeps a packet thread running on the stored plan and settings.
class SiteRole final : public daemon::Role {
 public:
  /// Paths, each of which may be empty. See sfnd --help.
  struct Options {
    std::string plan{};
    std::string settings{};
    std::string state{};
    std::string frames{};
  };

  SiteRole(const Options& options, daemon::Box& box, daemon::Journal& journal, bool muted);

  daemon::Conditions review(Uptime now, bool local_mode) override;
  proto::Status status() const override;
  void list_frames(proto::Status& status) const override {
    if (supervisor_) supervisor_->list_frames(status);
  }
  std::optional<daemon::End> end() const override;
  bool stop() override;

  std::optional<std::string> file(const proto::Request::GetFile& wanted) const override {
    return configuration_.text(wanted.kind(), wanted.edition());
  }
  proto::Response apply(const proto::Request::Apply& file, const std::string& verb,
                        const std::string& source) override;
  std::string cancel(const proto::Request::Cancel& request, const std::string& source) override;
  proto::Response order(const proto::Order& order, const std::string& source) override;
  std::string change_keys(const proto::Request& request, const std::string& source) override;
  void set_muted(bool muted) override {
    if (supervisor_) supervisor_->set_muted(muted);
  }

 private:
  const std::string& start_failure() const {
    return configuration_.stored_settings().start_failure();
  }
  bool restart_is_due() const {
    return configuration_.stored_settings().restart_is_due(box_.uptime());
  }
  void open_channel();
  /// The one in force, and the scheduled one.
  std::vector<const engine::Plan*> plans() const;

  daemon::Box& box_;
  daemon::Journal& journal_;

  Configuration configuration_;
  ConfigChanges changes_{configuration_, journal_, box_};
  daemon::KeyCommands keys_{configuration_.folder(), journal_};
  std::ofstream frames_;
  std::optional<PacketThreadSupervisor> supervisor_;
  std::optional<ChannelReceiver> channel_;
};

}  // namespace sfn::site
