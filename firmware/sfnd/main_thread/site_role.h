#pragma once

#include "firmware/daemon/role.h"
#include "firmware/sfnd/main_thread/multiplex_controller.h"
#include "firmware/sfnd/main_thread/partner_link.h"
#include "firmware/sfnd/maintenance/site_maintenance.h"

namespace sfn::site {

/// What sfnd is: it keeps a packet thread running on the stored settings, and each multiplex on
/// its stored plans.
class SiteRole final : public daemon::Role {
 public:
  /// Paths, each of which may be empty. See sfnd --help.
  struct Options {
    std::string plan{};
    std::string settings{};
    std::string state{};
    std::string frames{};
  };

  SiteRole(const Options& options, const daemon::Services& services);

  daemon::Conditions review(Uptime now, bool local_mode) override;
  proto::Status status() const override;
  void list_frames(proto::Status& status) const override;
  recorder::Attachments attachments(bool is_start) const override;
  std::optional<daemon::End> end() const override;
  bool stop(daemon::End end) override;

  std::vector<std::string> multiplexes() const override;
  std::optional<std::string> file(const proto::Request::GetFile& wanted,
                                  const std::string& multiplex) const override;
  proto::Response apply(const proto::Request::Apply& file, const std::string& multiplex,
                        const std::string& verb, const std::string& source) override;
  std::string cancel(const proto::Request::Cancel& request, const std::string& multiplex,
                     const std::string& source) override;
  proto::Response order(const proto::Order& order, const std::string& source) override;
  std::string change_keys(const proto::Request& request, const std::string& source) override;
  proto::Response maintain(const proto::Request& request, const std::string& source) override;
  proto::Inventory inventory() const override;
  proto::OutageRecord outages(const proto::Request::GetOutages& wanted,
                              const std::string& multiplex) const override;
  void follow(const proto::Switches& switches) override;
  std::string hold_reboot(const proto::Update& report) override;

 private:
  using Places = std::vector<std::optional<std::size_t>>;

  bool restart_is_due() const { return rewired_ || settings_.restart_is_due(site_.box.uptime()); }
  /// Why the box cannot run, or "".
  std::string problem() const;
  MultiplexController& named(const std::string& multiplex) const;
  void seed_plan(const std::string& path);
  proto::Response apply_settings(const proto::Request::Apply& file, const std::string& verb,
                                 const std::string& source);
  /// Before new settings are stored: gives each renamed multiplex its stores and its mute.
  void prepare_new_names(const Settings& next, const Places& places);
  /// Brings the multiplexes to the settings that run. `places` says which of the present ones each
  /// is.
  void arrange(const Places& places);
  /// As the settings now have it.
  void open_partner_link();
  /// As the stored settings now have it.
  void open_maintenance();
  void review_maintenance(bool local_mode, daemon::Conditions& conditions);
  void find_contradictions(daemon::Conditions& conditions) const;
  /// Takes these over, by a restart if it must.
  void run(const Settings& next, const Places& places);

  daemon::Services services_;
  daemon::OperatorSwitches& switches_ = services_.switches;
  daemon::StoredSettings<Settings> settings_;
  std::optional<Settings> running_;  // The stored ones, unless a maintenance order is on trial.
  bool rewired_ = false;
  bool settings_are_new_ = false;
  daemon::KeyCommands keys_;
  OutageRecords outages_;
  MultiplexController::Site site_;
  std::optional<PacketThreadSupervisor> supervisor_;
  std::vector<std::unique_ptr<MultiplexController>> multiplexes_;  // In the settings' order.
  std::optional<PartnerLink> partner_;
  std::optional<SiteMaintenance> maintenance_;
};

}  // namespace sfn::site
