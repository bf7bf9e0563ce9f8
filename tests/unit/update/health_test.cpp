#include "firmware/management/update/health.h"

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
  auto fresh = off_air_with("not-configured", "no plan");
  fresh.set_uncommissioned(true);
  EXPECT_EQ(fault_in(fresh), "");
}

TEST(FirmwareHealth, IsToBlameForItsOwnPrograms) {
  auto stalled = off_air_with("feed-lost");
  stalled.set_stalled(true);
  EXPECT_EQ(fault_in(stalled), "off air: some reason");
  auto without_gpsd = off_air_with("gps-lost");
  without_gpsd.mutable_clock()->set_fault(proto::Status::NO_GPSD);
  EXPECT_EQ(fault_in(without_gpsd), "off air: some reason");
  EXPECT_EQ(fault_in(off_air_with("not-configured", "no such NIC")), "no such NIC");
  EXPECT_EQ(fault_in(off_air_with("frames-late")), "off air: some reason");
}

TEST(FirmwareHealth, MustKeepTheLinksAndTheClockThatWorkedBefore) {
  proto::Status status;
  status.mutable_clock()->set_state(proto::Status::CLOCK_LOCKED);
  auto& port = *status.add_ports();
  port.set_name("sat");
  port.set_link_up(true);
  const auto before = working_in(status, {"eth0"});
  EXPECT_EQ(lost_since(before, status, {"eth0", "eth1"}), "");
  EXPECT_EQ(lost_since(before, status, {}), "eth0 has lost its link");

  status.mutable_clock()->set_state(proto::Status::CLOCK_LOST);
  status.mutable_clock()->set_fault(proto::Status::NO_FIX);
  EXPECT_EQ(lost_since(before, status, {"eth0"}), "");
  status.mutable_clock()->set_fault(proto::Status::NO_PPS);
  status.mutable_clock()->set_detail("no PPS");
  EXPECT_EQ(lost_since(before, status, {"eth0"}), "the clock does not lock: no PPS");
  port.set_link_up(false);
  EXPECT_EQ(lost_since(before, status, {"eth0"}), "port \"sat\" has lost its link");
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

TEST(Health, ASiteThatWasOnAirMustBeSoAgainUnlessItIsMuted) {
  proto::Status on_air;
  on_air.set_state(proto::Status::ON_AIR);
  auto silent = off_air_with("feed-lost");
  EXPECT_EQ(lost_since(working_in(silent, {}), silent, {}), "");
  EXPECT_EQ(lost_since(working_in(on_air, {}), on_air, {}), "");
  EXPECT_EQ(lost_since(working_in(on_air, {}), silent, {}),
            "it was on air before, and is not now: some reason");
  EXPECT_EQ(second_opinion(on_air), "");
  EXPECT_TRUE(second_opinion(silent).starts_with("the old firmware has no feed either"));
  silent.mutable_switches()->set_muted(true);
  EXPECT_EQ(lost_since(working_in(on_air, {}), silent, {}), "");
}

}  // namespace
}  // namespace sfn::update
