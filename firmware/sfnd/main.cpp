#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include "firmware/selftest/golden.h"
#include "firmware/sfnd/main_thread/daemon.h"
#include "platform/command_line.h"

namespace sfn::site {
namespace {

/// DPDK can start only once in a process, so new settings need a new one.
[[noreturn]] void restart(char** argv) {
  const std::string program = std::filesystem::read_symlink("/proc/self/exe");
  close_range(3, ~0U, CLOSE_RANGE_CLOEXEC);
  execv(std::filesystem::exists(program) ? program.c_str() : "/proc/self/exe", argv);
  platform::throw_errno("cannot restart " + program);
}

int run_sfnd(int argc, char** argv) {
  Options options{.version = SFN_VERSION};
  bool check = false;
  bool self_test = false;
  CLI::App app{"The site daemon of a single-frequency network", "sfnd"};
  app.add_option("-p,--plan", options.plan, "The plan, unless the state folder has one")
      ->type_name("FILE");
  app.add_option("-s,--settings", options.settings,
                 "The site's settings, unless the state folder has them")
      ->type_name("FILE");
  app.add_option("--state", options.state,
                 "Where the plan, the settings and the event log are kept")
      ->type_name("FOLDER");
  app.add_option("--socket", options.socket, "Serve the control API here")->type_name("PATH");
  app.add_option("--frames", options.frames, "Append each frame's start and fingerprint")
      ->type_name("FILE");
  app.add_flag("--check", check, "Only check the files, or those in the state folder");
  app.add_flag("--self-test", self_test, "Only reproduce the golden fingerprints, and print them");
  if (const auto code = platform::parse_command_line(app, argc, argv)) return *code;
  if (self_test) return selftest::print_self_test();
  if (check) {
    if (options.state.empty() && options.plan.empty() && options.settings.empty()) {
      throw std::invalid_argument{"--check needs --plan, --settings or --state"};
    }
    std::string verdict = "valid";
    for (const auto rules : check_configuration(options)) {
      verdict += fmt::format("{} {}", verdict == "valid" ? ", with stream rules" : " and",
                             ts::number(rules));
    }
    fmt::print("{}\n", verdict);
    return platform::kExitGood;
  }

  spdlog::set_default_logger(spdlog::stderr_color_mt("sfnd"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v", spdlog::pattern_time_type::utc);
  platform::catch_stop_signals();
  if (const auto end = Daemon{options}.run(); end == Daemon::End::kRestart) restart(argv);
  return platform::kExitGood;
}

}  // namespace
}  // namespace sfn::site

int main(int argc, char** argv) {
  return sfn::platform::run_program("sfnd", [&] { return sfn::site::run_sfnd(argc, argv); });
}
