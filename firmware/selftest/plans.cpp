#include "firmware/selftest/plans.h"

namespace sfn::selftest {

engine::Plan plan_of(const std::string& body) {
  return config::parse_plan("test.txtpb",
                            "transport_stream_id: 0x0101 original_network_id: 0x20fa\n" + body)
      .plan;
}

engine::Plan simple_plan(const std::string& system, const std::string& in_feed) {
  return plan_of(
      "feed { name: 'east' reference_pid: 0x1ff0 service { id: 101 } service { id: 102 } "
      "service { id: 103 } " +
      in_feed + " }\n" + system);
}

}  // namespace sfn::selftest
