#pragma once

#include <optional>
#include <string>
#include <vector>

// Each command returns the exit code.
namespace sfn::ctl {

/// All the options, as typed. Each command reads those that it offers.
struct Options {
  std::string site;
  std::string site_list;
  int timeout_s = 5;
  std::string token_file;
  std::string ca_file;
  std::string network;
  std::string multiplex;
  bool json = false;
  bool local = false;

  std::string kind;
  std::string file;
  std::vector<std::string> files;
  std::vector<std::string> sites;
  std::vector<std::string> regions;
  std::string gateway;
  std::string at;
  std::string since;
  std::string until;
  std::string severity;
  std::string word;
  std::string by = "day";
  std::string folder;
  bool previous = false;
  bool pending = false;
  bool force = false;
  bool force_each = false;
  bool all = false;
  bool csv = false;
  bool outages = false;
  bool follow = false;
  bool now = false;
  bool allow_downgrade = false;
  bool no_wait = false;
  std::optional<std::size_t> count;
  std::size_t wave = 10;
  int wait_s = 1200;
  bool yes = false;
  std::uint32_t seconds = 0;
  std::uint32_t unit = 0;
};

int status(const Options& options);
int watch(const Options& options);
int alarms(const Options& options);
int events(const Options& options);
int get(const Options& options);
int compare(const Options& options);
int bundle(const Options& options);
int inspect(const Options& options);
int record(const Options& options);
int recordings(const Options& options);

int set_mute(const Options& options, bool muted);
int set_local(const Options& options, bool local);
int set_address(const Options& options);
int apply(const Options& options, bool dry_run);
int roll_back(const Options& options);
int cancel(const Options& options);

int order_mute(const Options& options);
int substitute(const Options& options);
int order_witness(const Options& options);
int biss(const Options& options);

int card(const Options& options);
int inventory(const Options& options);
int carry(const Options& options);

int install_update(const Options& options);
int reboot(const Options& options);
int go_back(const Options& options);

// At one box, or with --sites. The first is for a lineup, or for a plan with --at.
int apply_scheduled(const Options& options, bool dry_run);
int cancel_all(const Options& options);
int availability(const Options& options);

// With --sites.
int fleet_status(const Options& options);
int fleet_alarms(const Options& options);
int fleet_apply(const Options& options, bool dry_run);
int fleet_cancel(const Options& options);
int fleet_cards(const Options& options);
int fleet_update(const Options& options);

}  // namespace sfn::ctl
