#include <systemd/sd-daemon.h>

#include "firmware/management/update/updater.h"
#include "platform/command_line.h"

namespace sfn::update {
namespace {

// sfn-trial.timer ends a trial by force 15 minutes after the boot.
constexpr int kLongestTrialSeconds = 600;

int run_updater(int argc, char** argv) {
  Options options{.version = SFN_VERSION};
  CLI::App app{"Installs firmware with RAUC, and marks it good or rolls it back", "sfnupdate"};
  app.option_defaults()->always_capture_default();
  app.add_option("--socket", options.socket, "sfnd's socket");
  app.add_option("--state", options.state, "A folder with room for a bundle");
  app.add_option("--rauc-mounts", options.rauc_mounts, "RAUC's mountprefix");
  app.add_option("--running", options.version, "The version of the running firmware");
  app.add_option("--ca", options.ca_file, "The certificates to trust, if not the system's");
  app.add_option("--needs", options.needed_units, "A systemd unit that must run during a trial");
  app.add_option("--settle", options.settle_s, "Seconds without a fault that pass a trial")
      ->check(CLI::Range(1, 3600));
  app.add_option("--deadline", options.deadline_s, "Seconds after which a trial has failed")
      ->check(CLI::Range(1, 3600));
  if (const auto code = platform::parse_command_line(app, argc, argv)) return *code;
  if (options.deadline_s <= options.settle_s) {
    throw std::invalid_argument{"--deadline must be later than --settle"};
  }

  options.deadline_s = std::min(options.deadline_s, kLongestTrialSeconds);
  options.settle_s = std::min(options.settle_s, kLongestTrialSeconds / 2);

  Updater updater{options};
  sd_notify(0, "READY=1");
  for (;; platform::sleep_until(platform::uptime() + 250ms)) updater.step();
}

}  // namespace
}  // namespace sfn::update

int main(int argc, char** argv) {
  return sfn::platform::run_program("sfnupdate",
                                    [&] { return sfn::update::run_updater(argc, argv); });
}
