#include <fmt/core.h>

#include "firmware/daemon/command_line.h"
#include "firmware/selftest/golden.h"
#include "firmware/sfnd/main_thread/configuration_check.h"
#include "firmware/sfnd/main_thread/site_role.h"

namespace sfn::site {
namespace {

int run_sfnd(int argc, char** argv) {
  SiteRole::Options options;
  bool check = false;
  bool self_test = false;
  daemon::CommandLine app{"sfnd", "The site daemon of a single-frequency network"};
  app.add_option("-p,--plan", options.plan, "FILE", "The plan, unless the state folder has one");
  app.add_option("-s,--settings", options.settings, "FILE",
                 "The site's settings, unless the state folder has them");
  app.add_option("--state", options.state, "FOLDER",
                 "Where the plan, the settings and the event log are kept");
  app.add_option(
      "--frames", options.frames, "FILE",
      "Append each frame's start and fingerprint; with several multiplexes, to FILE.NAME");
  app.add_flag("--check", check, "Only check the files, or those in the state folder");
  app.add_flag("--self-test", self_test, "Only reproduce the golden fingerprints, and print them");
  if (const auto code = app.parse(argc, argv)) return *code;
  if (self_test) return selftest::print_self_test();
  if (check) {
    if (options.state.empty() && options.plan.empty() && options.settings.empty()) {
      throw std::invalid_argument{"--check needs --plan, --settings or --state"};
    }
    std::string verdict = "valid";
    for (const auto rules : check_configuration(options.state, options.settings, options.plan)) {
      verdict += fmt::format("{} {}", verdict == "valid" ? ", with stream rules" : " and",
                             ts::number(rules));
    }
    fmt::print("{}\n", verdict);
    return platform::kExitGood;
  }

  app.serve_as<SiteRole>(options, argv);
  return platform::kExitGood;
}

}  // namespace
}  // namespace sfn::site

int main(int argc, char** argv) {
  return sfn::platform::run_program("sfnd", [&] { return sfn::site::run_sfnd(argc, argv); });
}
