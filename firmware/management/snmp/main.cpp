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
    const std::map<std::string, sfn::proto::Severity> severities{
        {"info", sfn::proto::INFO},
        {"warning", sfn::proto::WARNING},
        {"major", sfn::proto::MAJOR},
        {"critical", sfn::proto::CRITICAL}};
    std::string least = "info";
    app.add_option("--least-severity", least,
                   "Notify only such events, and the ends of such alarms")
        ->check(CLI::IsMember(severities));
    if (const auto code = sfn::platform::parse_command_line(app, argc, argv)) return *code;
    options.least_severity = severities.at(least);
    sfn::snmp::run_agent(options);
    return sfn::platform::kExitGood;
  });
}
