#pragma once

#include <filesystem>

#include "firmware/management/client/client.h"
#include "firmware/management/update/health.h"
#include "firmware/management/update/system_bus.h"

namespace sfn::update {

struct Options {
  std::string version;  ///< Of the running firmware.
  std::string socket = client::kDefaultSocket;
  std::string state = "/var/lib/sfnupdate";
  std::string rauc_mounts = "/run/rauc";
  std::string ca_file{};
  std::vector<std::string> needed_units{};
  int settle_s = 60;
  int deadline_s = 300;
};

/// Carries out sfnd's orders with RAUC, and judges firmware that is on trial.
class Updater {
 public:
  explicit Updater(Options options);

  /// Call a few times a second. An install keeps it until that is over.
  void step();

 private:
  void set(proto::Update::Phase phase, const std::string& detail);
  /// Returns why sfnd holds a reboot back, or "".
  std::string report();
  void reboot_if_due();
  void obey(const proto::UpdateOrder& order);
  /// False if the bundle is skipped.
  bool install(const proto::UpdateOrder& order);
  void abandon_install();
  void install_checked(const Progress& progress) const;
  void go_back();
  void judge();
  void give_second_opinion();
  void reboot();
  /// What the next start must know: of the update that is to boot, or of why it failed.
  void leave_note() const;
  void note_what_works() const;

  Options options_;
  std::filesystem::path note_;
  std::filesystem::path working_;
  std::filesystem::path bundle_;
  client::LocalSite site_;
  SystemBus system_;
  proto::Update status_;
  platform::Uptime reported_ = platform::kBeforeBoot;
  platform::Uptime answered_ = platform::uptime();
  std::optional<proto::UpdateOrder> order_;
  std::optional<Trial> trial_;
  proto::Working before_;
  bool owes_opinion_ = false;
  bool forced_ = false;  // The latest order does not wait for the other box of a pair.
};

}  // namespace sfn::update
