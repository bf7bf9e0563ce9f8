// Getting frames to the modulator in time, and whole.
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

/// DVB-T2 frames of 248 ms, near the longest that there can be.
std::string long_frames() {
  return plan_text(R"(dvbt2 { bandwidth_khz: 8000 fft: FFT_32K guard_interval: GUARD_1_128
      pilot_pattern: PP7 data_symbols: 67 t2_system_id: 1
      plp { modulation: QPSK code_rate: RATE_3_4 blocks: 50 } })");
}

TEST(LongT2Frames, GoOutOnDefaultSettingsWithAWarning) {
  Network network;
  auto& site = network.add_site("site", {long_frames()});
  network.run(8s);

  EXPECT_TRUE(network.is_right(site, long_frames()));
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_LT(site.status().margin_ms(), 150);
  EXPECT_THAT(site.alarms(), ElementsAre("margin-low"));
}

TEST(LongT2Frames, NeedALowerLatencyForAModulatorThatTakes150Ms) {
  Network network;
  auto& site = network.add_site("site", {long_frames(), "modulator_delay_ms: 150 latency_ms: 400"});
  site.modulator_delay = 150ms;
  const auto refusal =
      site.apply(proto::SETTINGS, site.settings_for({.settings = "modulator_delay_ms: 150"}));
  EXPECT_THAT(refusal.message(), HasSubstr("every frame would be late"));
  network.run(8s);

  EXPECT_TRUE(network.is_right(site, long_frames()));
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_THAT(site.alarms(), IsEmpty());
}

TEST(AModulatorsOwnDelay, WithholdsWhatItWouldRadiateASecondLate) {
  Network network;
  const Link slow{.delay = 700ms};
  auto& unaware = network.add_site("unaware", {.link = slow});
  auto& told = network.add_site("told", {.settings = "modulator_delay_ms: 270", .link = slow});
  unaware.modulator_delay = told.modulator_delay = 270ms;
  network.run(8s);

  EXPECT_TRUE(unaware.on_air());
  EXPECT_THAT(unaware.alarms(), Contains("margin-low"));
  EXPECT_THAT(told.emissions(), IsEmpty());
  EXPECT_THAT(told.alarms(), Contains("frames-late"));
}

TEST(CatchingUp, AfterAStallLosesNoDatagramOnA100MegabitLink) {
  const dvbt::Mode fastest{.constellation = dvbt::Constellation::kQam64,
                           .code_rate = dvbt::CodeRate::k7_8,
                           .guard = dvbt::Guard::k1_32};
  Network network{{.duration = 9s, .mode = fastest}};
  auto& site = network.add_site("site");
  network.run(4s);
  site.box.stall(250ms);
  network.run(3s);

  EXPECT_EQ(site.status().ports(0).unsent(), 0);
  EXPECT_EQ(site.breaks(), 0);
  EXPECT_TRUE(network.is_right(site));
}

TEST(AFailedSend, BreaksItsFrameAndSaysSo) {
  Network network;
  auto& site = network.add_site("site");
  network.run(5s);
  site.cable_up = false;
  network.run(5ms);
  site.cable_up = true;
  network.run(4s);

  EXPECT_EQ(site.status().frames_withheld(), 1);
  EXPECT_THAT(site.alarms(), Contains("frames-broken"));
  EXPECT_TRUE(site.on_air());
  EXPECT_TRUE(network.is_right(site));
}

}  // namespace
}  // namespace sfn::test
