#pragma once

#include "firmware/daemon/role.h"
#include "firmware/daemon/stored_settings.h"
#include "firmware/sfnhead/main_thread/packet_thread_supervisor.h"

namespace sfn::head {

/// What sfnhead is: it keeps a packet thread running on the stored settings.
class HeadEndRole final : public daemon::Role {
 public:
  /// Each may be empty. See sfnhead --help.
  struct Options {
    std::string settings{};
    std::string state{};
  };

  HeadEndRole(const Options& options, const daemon::Services& services);

  daemon::Conditions review(Uptime now, bool local_mode) override;
  proto::Status status() const override;
  void list_frames(proto::Status& /*status*/) const override {}
  std::optional<daemon::End> end() const override {
    return stored_.restart_is_due(box_.uptime()) ? std::optional{daemon::End::kRestart}
                                                 : std::nullopt;
  }
  bool stop(daemon::End end) override;

  std::optional<std::string> file(const proto::Request::GetFile& wanted,
                                  const std::string& multiplex) const override;
  proto::Response apply(const proto::Request::Apply& file, const std::string& multiplex,
                        const std::string& verb, const std::string& source) override;
  std::string cancel(const proto::Request::Cancel& request, const std::string& /*multiplex*/,
                     const std::string& source) override {
    return channel_controller().cancel(request, source);
  }
  proto::Response order(const proto::Order& order, const std::string& source) override {
    return channel_controller().order(order, source);
  }
  std::string change_keys(const proto::Request& request, const std::string& source) override {
    return channel_controller().change_keys(request, source);
  }
  proto::Response maintain(const proto::Request& request, const std::string& source) override {
    return channel_controller().maintain(request, source);
  }
  proto::Inventory inventory() const override { return channel_controller().inventory(); }
  proto::OutageRecord outages(const proto::Request::GetOutages& /*wanted*/,
                              const std::string& /*multiplex*/) const override {
    throw std::invalid_argument{"a head-end radiates nothing; the outage records are at the sites"};
  }
  void follow(const proto::Switches& switches) override {
    if (supervisor_) supervisor_->set_muted(switches.muted());
  }

 private:
  /// Why the head-end does not run.
  std::string problem() const;
  ChannelController& channel_controller() const;

  daemon::Box& box_;
  daemon::Journal& journal_;
  recorder::Recorder& recorder_;
  daemon::StoredSettings<Settings> stored_;
  daemon::KeyCommands keys_;
  std::unique_ptr<PacketThreadSupervisor> supervisor_;
};

/// Throws std::invalid_argument unless this firmware can run the file, or else what is stored.
void check_settings(const HeadEndRole::Options& options);

}  // namespace sfn::head
