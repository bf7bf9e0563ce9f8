#pragma once

#include <CLI/CLI.hpp>
#include <optional>

#include "platform/process.h"

namespace sfn::platform {

/// Parses a command line. Returns the exit code if that is all there is to do, as for --help.
inline std::optional<int> parse_command_line(CLI::App& app, int argc, char** argv) {
  app.set_version_flag("--version", app.get_name() + " " SFN_VERSION);
  try {
    app.parse(argc, argv);
    return {};
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? kExitGood : kExitWrongCall;
  }
}

/// A program made of subcommands.
class Commands {
 public:
  Commands(const std::string& name, const std::string& purpose) : app_(purpose, name) {
    app_.require_subcommand(0, 1);
  }

  CLI::App& app() { return app_; }

  /// Returns the command, and the options that `work` will be called with.
  template <class Options, class Work>
  std::pair<CLI::App&, Options&> add(const std::string& name, const std::string& purpose,
                                     const Work& work) {
    const auto options = std::make_shared<Options>();
    CLI::App& command = *app_.add_subcommand(name, purpose);
    work_[name] = [options, run = std::function<int(Options&)>{work}] { return run(*options); };
    return {command, *options};
  }

  int run(int argc, char** argv) {
    if (const auto code = parse_command_line(app_, argc, argv)) return *code;
    if (app_.get_subcommands().empty()) {
      std::cerr << app_.help();
      return kExitWrongCall;
    }
    const int code = work_.at(app_.get_subcommands().front()->get_name())();
    if (std::fflush(stdout) != 0) throw std::runtime_error{"cannot write to standard output"};
    return code;
  }

 private:
  CLI::App app_;
  std::map<std::string, std::function<int()>> work_;
};

}  // namespace sfn::platform
