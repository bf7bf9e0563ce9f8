#pragma once

#include <cstdint>
#include <string>

#include "firmware/proto/api.pb.h"

namespace sfn::snmp {

struct AgentOptions {
  std::string socket;
  std::string agentx = "/var/agentx/master";
  std::uint32_t enterprise = 32473;
  proto::Severity least_severity = proto::INFO;  ///< Of the events that are notified.
};

/// Runs the AgentX subagent until a stop signal. It outlives restarts of snmpd and of sfnd.
void run_agent(const AgentOptions& options);

}  // namespace sfn::snmp
