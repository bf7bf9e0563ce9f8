#include "firmware/update/health.h"

#include <gtest/gtest.h>

namespace sfn::update {
namespace {

proto::Status off_air_with(const std::string& alarm, const std::string& text = "") {
  proto::Status status;
  status.set_reason("some reason");
  auto& raised = *status.add_alarms();
  raised.set_name(alarm);
  raised.set_text(text);
  return status;
}

TEST(FirmwareHealth, IsNotToBlameForTheSky) {
  EXPECT_EQ(fault_in(off_air_with("feed-lost")), "");
  EXPECT_EQ(fault_in(off_air_with("gps-lost")), "");
  EXPECT_EQ(fault_in(off_air_with("not-configured", "the site has no plan")), "");
  EXPECT_EQ(fault_in(off_air_with("not-configured", "no such NIC")), "no such NIC");
  EXPECT_EQ(fault_in(off_air_with("frames-late")), "off air: some reason");
}

TEST(FirmwareHealth, ACrashBetweenLooksFailsTheTrial) {
  Trial steady{60s, 300s, {}};
  Trial crashing{60s, 300s, {}};
  for (Ticks time{}; time < 300s; time += 1s) {
    EXPECT_EQ(steady.look("", time, platform::Uptime{time}).value_or(false), time >= 60s);
    EXPECT_FALSE(crashing.look("", time % 40s, platform::Uptime{time}));
  }
  EXPECT_EQ(crashing.look("", 20s, platform::Uptime{300s}), false);
}

}  // namespace
}  // namespace sfn::update
