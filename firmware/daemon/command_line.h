#pragma once

#include <memory>

#include "firmware/daemon/serve.h"
#include "platform/process.h"

namespace CLI {  // NOLINT(readability-identifier-naming): the library's own.
class App;
}

namespace sfn::daemon {

/// The command line of either daemon, with the flags that both have.
class CommandLine {
 public:
  CommandLine(const std::string& program, const std::string& purpose);
  CommandLine(const CommandLine&) = delete;
  CommandLine& operator=(const CommandLine&) = delete;
  ~CommandLine();

  /// `kind` stands for the value in the help, such as "FILE".
  void add_option(const std::string& names, std::string& value, const std::string& kind,
                  const std::string& help);
  void add_flag(const std::string& name, bool& given, const std::string& help);
  /// Returns the exit code if there is no more to do, as for --help.
  std::optional<int> parse(int argc, char** argv);

  /// Runs the daemon in the role `Kind`, until it is told to stop.
  template <class Kind>
  void serve_as(const typename Kind::Options& options, char** argv) const {
    LinuxBox box{options.state};
    const auto make_role = [&](const Services& services) {
      return std::make_unique<Kind>(options, services);
    };
    serve({program_, firmware(), options.state}, socket_, box, make_role, argv);
  }

 private:
  std::string firmware() const;

  std::unique_ptr<CLI::App> app_;  // CLI11 is slow to compile, so both daemons share one copy.
  std::string program_;
  std::string socket_;
  std::string firmware_;
};

}  // namespace sfn::daemon
