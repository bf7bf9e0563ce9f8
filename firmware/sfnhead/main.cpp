#include <fmt/core.h>

#include "firmware/daemon/command_line.h"
#include "firmware/sfnhead/main_thread/head_end_role.h"

namespace sfn::head {
namespace {

int run_sfnhead(int argc, char** argv) {
  HeadEndRole::Options options;
  bool check = false;
  daemon::CommandLine app{"sfnhead", "The head-end of a single-frequency network"};
  app.add_option("-s,--settings", options.settings, "FILE",
                 "The settings, unless the state folder has them");
  app.add_option("--state", options.state, "FOLDER",
                 "Where the settings, the networks' plans and the event log are kept");
  app.add_flag("--check", check, "Only check the settings, or all that is in the state folder");
  if (const auto code = app.parse(argc, argv)) return *code;
  if (check) {
    check_settings(options);
    fmt::print("valid\n");
    return platform::kExitGood;
  }

  app.serve_as<HeadEndRole>(options, argv);
  return platform::kExitGood;
}

}  // namespace
}  // namespace sfn::head

int main(int argc, char** argv) {
  return sfn::platform::run_program("sfnhead", [&] { return sfn::head::run_sfnhead(argc, argv); });
}
