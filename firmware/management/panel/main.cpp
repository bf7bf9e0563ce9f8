#include "firmware/management/panel/panel.h"
#include "platform/command_line.h"

namespace sfn::panel {
namespace {

void drive(const client::Site& site, const net::Endpoint& server) {
  Lcdd lcdd{server};
  Panel panel{site, lcdd.size()};
  while (!platform::stop_requested()) {
    panel.refresh(platform::uptime());
    lcdd.show(panel.lines());
    lcdd.set_outputs(panel.outputs());
    if (const auto key = lcdd.wait_for_key(500ms)) panel.press(*key, platform::uptime());
  }
  lcdd.set_outputs(kFaultIndicator);
}

int run_panel(int argc, char** argv) {
  std::string socket = client::kDefaultSocket;
  std::string address = "127.0.0.1:13666";
  CLI::App app{"The front panel, through LCDd", "sfnpanel"};
  app.add_option("--socket", socket, "sfnd's socket")->capture_default_str();
  app.add_option("--lcdd", address, "LCDd's address and port")->capture_default_str();
  if (const auto code = platform::parse_command_line(app, argc, argv)) return *code;
  const auto server = net::parse_endpoint(address);
  if (!server) throw std::invalid_argument{"write --lcdd as in 127.0.0.1:13666"};

  platform::catch_stop_signals();
  const client::LocalSite site{socket, 2s};
  for (std::string last_failure; !platform::stop_requested();) {
    try {
      drive(site, *server);
    } catch (const std::runtime_error& error) {
      if (std::exchange(last_failure, error.what()) != last_failure)
        std::cerr << "sfnpanel: " << error.what() << '\n';
      platform::sleep_until(platform::uptime() + 1s);
    }
  }
  return platform::kExitGood;
}

}  // namespace
}  // namespace sfn::panel

int main(int argc, char** argv) {
  return sfn::platform::run_program("sfnpanel", [&] { return sfn::panel::run_panel(argc, argv); });
}
