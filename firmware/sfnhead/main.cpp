#include <fmt/core.h>

#include "firmware/core/ts/text.h"
#include "firmware/daemon/serve.h"
#include "firmware/sfnhead/head_end.h"
#include "platform/command_line.h"

namespace sfn::head {
namespace {

int run_sfnhead(int argc, char** argv) {
  HeadEnd::Options options;
  std::string socket;
  std::string firmware = SFN_VERSION;
  bool check = false;
  CLI::App app{"The head-end of a single-frequency network", "sfnhead"};
  app.add_option("-s,--settings", options.settings,
                 "The settings, unless the state folder has them")
      ->type_name("FILE");
  app.add_option("--state", options.state, "Where the settings and the event log are kept")
      ->type_name("FOLDER");
  app.add_option("--socket", socket, "Serve the control API here")->type_name("PATH");
  app.add_option("--firmware", firmware, "The version in the status, if not the package's")
      ->type_name("VERSION")
      ->envname("IMAGE_VERSION");
  app.add_flag("--check", check, "Only check the settings, or those in the state folder");
  if (const auto code = platform::parse_command_line(app, argc, argv)) return *code;
  if (check) {
    check_settings(options);
    fmt::print("valid\n");
    return platform::kExitGood;
  }

  daemon::LinuxBox box;
  const auto make_head_end = [&](daemon::Journal& journal, bool muted) {
    return std::make_unique<HeadEnd>(options, box, journal, muted);
  };
  daemon::serve({"sfnhead", ts::printable(firmware), options.state}, socket, box, make_head_end,
                argv);
  return platform::kExitGood;
}

}  // namespace
}  // namespace sfn::head

int main(int argc, char** argv) {
  return sfn::platform::run_program("sfnhead", [&] { return sfn::head::run_sfnhead(argc, argv); });
}
