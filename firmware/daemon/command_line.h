#pragma once

#include "firmware/core/ts/text.h"
#include "firmware/daemon/serve.h"
#include "platform/command_line.h"

namespace sfn::daemon {

/// The command line of either daemon, with the flags that both have.
class CommandLine : public CLI::App {
 public:
  CommandLine(const std::string& program, const std::string& purpose) : CLI::App(purpose, program) {
    add_option("--socket", socket_, "Serve the control API here")->type_name("PATH");
    add_option("--firmware", firmware_, "The version in the status, if not the package's")
        ->type_name("VERSION")
        ->envname("IMAGE_VERSION");
  }

  std::string firmware() const { return ts::printable(firmware_); }

  /// Runs the daemon in the role `Kind`, until it is told to stop.
  template <class Kind>
  void serve_as(const typename Kind::Options& options, char** argv) const {
    LinuxBox box{options.state};
    const auto make_role = [&](Journal& journal, bool muted) {
      return std::make_unique<Kind>(options, box, journal, muted);
    };
    serve({get_name(), firmware(), options.state}, socket_, box, make_role, argv);
  }

 private:
  std::string socket_;
  std::string firmware_ = SFN_VERSION;
};

}  // namespace sfn::daemon
