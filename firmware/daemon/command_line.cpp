#include "firmware/daemon/command_line.h"

#include "firmware/core/ts/text.h"
#include "platform/command_line.h"

namespace sfn::daemon {

CommandLine::CommandLine(const std::string& program, const std::string& purpose)
    : app_(std::make_unique<CLI::App>(purpose, program)),
      program_(program),
      firmware_(SFN_VERSION) {
  add_option("--socket", socket_, "PATH", "Serve the control API here");
  app_->add_option("--firmware", firmware_, "The version in the status, if not the package's")
      ->type_name("VERSION")
      ->envname("IMAGE_VERSION");
}

CommandLine::~CommandLine() = default;

void CommandLine::add_option(const std::string& names, std::string& value, const std::string& kind,
                             const std::string& help) {
  app_->add_option(names, value, help)->type_name(kind);
}

void CommandLine::add_flag(const std::string& name, bool& given, const std::string& help) {
  app_->add_flag(name, given, help);
}

std::optional<int> CommandLine::parse(int argc, char** argv) {
  return platform::parse_command_line(*app_, argc, argv);
}

std::string CommandLine::firmware() const { return ts::printable(firmware_); }

}  // namespace sfn::daemon
