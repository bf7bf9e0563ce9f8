#include "firmware/management/client/wire.h"
#include "firmware/management/snmp/agent.h"
#include "platform/command_line.h"

int main(int argc, char** argv) {
  return sfn::platform::run_program("sfnsnmp", [&] {
    sfn::snmp::AgentOptions options{.socket = sfn::client::kDefaultSocket};
    CLI::App app{"Serve SFNSYNC-MIB through snmpd", "sfnsnmp"};
    app.option_defaults()->always_capture_default();
    app.add_option("--socket", options.socket, "sfnd's socket");
    app.add_option("--agentx", options.agentx, "snmpd's AgentX socket");
    app.add_option("--enterprise", options.enterprise, "The private enterprise number");
    if (const auto code = sfn::platform::parse_command_line(app, argc, argv)) return *code;
    sfn::snmp::run_agent(options);
    return sfn::platform::kExitGood;
  });
}
