// A head-end between the multiplexer and the uplink.
#include <random>

#include "tests/headend/rigs.h"
#include "tests/support/files.h"

namespace sfn::test {
namespace {

class Inline : public testing::Test, protected InlineRig {
 protected:
  void SetUp() override {
    run(8s);
    ASSERT_THAT(head_end.alarms(), IsEmpty());
  }

  bool services_flow() const {
    return std::ranges::all_of(near.status().services(), [](const auto& service) {
      return service.present() && service.bit_rate() > 400'000;
    });
  }

  /// It is no terrestrial multiplex, and this encoder sends no NIT.
  std::set<std::string> faults_in_carrier() const {
    auto faults = failed_checks(carrier);
    std::erase_if(faults, [](const auto& name) {
      return name.starts_with("MIP") || name.starts_with("NIT");
    });
    return faults;
  }

  SimulatedHeadEnd& head_end = add_head_end();
};

TEST_F(Inline, AddsItsServiceToTheInputsTablesAndPassesVerify) {
  carrier.clear();
  run(12s);
  const auto psi = psi_of(carrier);
  EXPECT_EQ(psi.stream(), ts::StreamId{7});
  EXPECT_EQ(psi.pmts().size(), 4);
  EXPECT_EQ(must(psi.sdt()).services.size(), 4);
  EXPECT_EQ(psi.pmts().at(ts::ServiceId{0x7FF0}).pcr_pid, ts::Pid{0x1FF0});
  EXPECT_THAT(faults_in_carrier(), IsEmpty());
  EXPECT_NEAR(head_end.status().head_end().delay_ms(), 70, 15);
  EXPECT_TRUE(services_flow());
  EXPECT_TRUE(undisturbed());
}

TEST_F(Inline, RidesOutAnOutageOfTwoSeconds) {
  input_up = false;
  run(2s);
  input_up = true;
  run(5s);
  EXPECT_THAT(head_end.alarms_ever(), Contains("input-lost"));
  EXPECT_THAT(head_end.alarms_ever(), Not(Contains("pcr-jump")));
  EXPECT_TRUE(services_flow());
  EXPECT_TRUE(undisturbed());
}

TEST_F(Inline, KeepsTheLastTablesGoingThroughALongOutage) {
  const char* asked = secure_getenv("SFN_OUTAGE_MINUTES");
  input_up = records = false;
  run((asked != nullptr ? std::stoi(asked) : 1) * 1min);
  EXPECT_THAT(head_end.alarms(), ElementsAre("input-lost"));
  EXPECT_THAT(near.alarms_ever(), Not(Contains("service-missing")));
  input_up = true;
  run(12s);
  EXPECT_THAT(head_end.alarms(), Not(Contains("input-lost")));
  EXPECT_TRUE(services_flow());
  EXPECT_TRUE(undisturbed());
}

TEST_F(Inline, FlagsTheNewPcrsOfAnEncoderThatRestarts) {
  carrier.clear();
  run(2s);
  encoder = std::make_unique<Encoder>();
  run(6s);
  EXPECT_THAT(head_end.alarms(), ElementsAre("pcr-jump"));
  EXPECT_THAT(faults_in_carrier(), Not(Contains(HasSubstr("PCR"))));
  EXPECT_TRUE(services_flow());
  EXPECT_TRUE(undisturbed());
}

TEST_F(Inline, DropsWhatTheCarrierCannotTake) {
  encoder = std::make_unique<Encoder>(BitRate{8'000'000});
  run(12s);
  EXPECT_THAT(head_end.alarms(), Contains("carrier-full"));
  EXPECT_THAT(near.alarms_ever(), Not(Contains("service-missing")));
  encoder = std::make_unique<Encoder>();
  run(15s);
  EXPECT_THAT(head_end.alarms(), IsEmpty());
  EXPECT_NEAR(head_end.status().head_end().delay_ms(), 70, 15);
  // So many gaps can look like datagrams out of order, and cost a moment of proof.
  EXPECT_EQ(near.breaks() + far.breaks(), 0);
  EXPECT_TRUE(in_step(near, far));
}

TEST_F(Inline, LetsNoGarbageSilenceTheSites) {
  std::mt19937 random{1};
  // All bytes; all but the sync byte; and all but the header, so that it falls on the real PIDs.
  for (const std::size_t intact : {0U, 1U, 3U}) {
    spoil = [&](ts::Packet& packet) {
      for (auto& byte : std::span{packet.bytes}.subspan(intact))
        byte = static_cast<std::uint8_t>(random());
    };
    run(8s);
    EXPECT_THAT(head_end.alarms(), Contains("input-lost")) << intact;
  }
  spoil = {};
  run(5s);
  EXPECT_THAT(near.alarms_ever(), Not(Contains("service-missing")));
  EXPECT_TRUE(services_flow());
  EXPECT_TRUE(undisturbed());
}

TEST_F(Inline, KeepsItsOwnPidsFromAnInputThatHasThem) {
  spoil = [](ts::Packet& packet) {
    if (packet.pid() == Services::kFirstPid) packet.set_pid(ts::Pid{0x1FF0});
  };
  run(4s);
  EXPECT_THAT(head_end.log(),
              HasSubstr("input-clash: the input has packets on the head-end's PID 0x1ff0"));
  EXPECT_TRUE(undisturbed());
}

TEST_F(Inline, ReportsAServiceIdThatTheInputHas) {
  auto& other = add_head_end(2, "service { id: 102 }");
  run(3s);
  EXPECT_THAT(other.log(), HasSubstr("input-clash: the input has a service 102"));
}

TEST_F(Inline, CanBeSwitchedForAnother) {
  auto& spare = add_head_end(2);
  run(2345ms);
  for (const int unit : {2, 1, 2}) {
    on_uplink = unit;
    run(3011ms);
  }
  EXPECT_THAT(spare.alarms(), IsEmpty());
  EXPECT_THAT(near.alarms_ever(), Contains("source-errors"));
  EXPECT_TRUE(services_flow());
  EXPECT_TRUE(undisturbed());
}

TEST_F(Inline, CatchesUpAfterAStallAndLosesNothing) {
  carrier.clear();
  head_end.box.stall(120ms);
  run(4s);
  EXPECT_THAT(faults_in_carrier(), IsEmpty());
  EXPECT_THAT(head_end.alarms(), IsEmpty());
  EXPECT_TRUE(undisturbed());
}

TEST_F(Inline, TakesNewClockSettingsWithNoBreakAndWarnsOfOthers) {
  EXPECT_THAT(head_end.apply(proto::SETTINGS, settings_for(1, "clock { source: PTP }")).warnings(),
              IsEmpty());
  run(3s);
  EXPECT_EQ(head_end.status().clock().source(), "PTP");
  EXPECT_TRUE(undisturbed());

  EXPECT_THAT(head_end.apply(proto::SETTINGS, settings_for(1, "buffer_ms: 40")).warnings(),
              ElementsAre(HasSubstr("restarts")));
  run(8s);
  head_end.ask("roll_back: SETTINGS");
  run(8s);
  EXPECT_NEAR(head_end.status().head_end().delay_ms(), 70, 15);
  EXPECT_TRUE(near.on_air());
  EXPECT_TRUE(in_step(near, far));
}

TEST(InlineTwins, LeaveTheOneOnTheUplinkSendingWhateverItsClock) {
  InlineRig rig;
  auto& on_air = rig.add_head_end(1, "twin { unit: 1 } clock { holdover_limit_s: 1 }");
  auto& spare = rig.add_head_end(2, "twin { unit: 2 } clock { holdover_limit_s: 1 }");
  rig.run(5s);
  spare.box.timing.fix = false;
  rig.run(6s);
  EXPECT_THAT(spare.alarms(), Contains("giving-way"));
  spare.box.timing.fix = true;
  on_air.box.timing.fix = false;
  rig.run(6s);
  EXPECT_THAT(on_air.alarms(), Contains("free-running"));
  EXPECT_TRUE(rig.undisturbed());
}

/// Who is told of it: the head-end, the sites, or both.
class ALeapSecond : public testing::TestWithParam<std::pair<bool, bool>> {};
INSTANTIATE_TEST_SUITE_P(HeadEnd, ALeapSecond,
                         testing::Values(std::pair{true, true}, std::pair{true, false},
                                         std::pair{false, true}));

TEST_P(ALeapSecond, MovesNoReferenceButTheTdt) {
  const auto [head_end_knows, sites_know] = GetParam();
  const Utc midnight = std::chrono::sys_days{std::chrono::year{2027} / 7 / 1};
  InlineRig rig{Epoch{}.instant(midnight - 8s)};
  auto& head_end = rig.add_head_end();
  rig.run(8s);
  const SimulatedBox::Timing after{.clock_error = -1s, .tai_minus_utc = 38s};
  if (head_end_knows) head_end.box.timing = after;
  if (sites_know) rig.near.box.timing = rig.far.box.timing = after;
  rig.run(10500ms);

  EXPECT_THAT(head_end.alarms(), IsEmpty());
  EXPECT_EQ(head_end.status().clock().tai_minus_utc_s(), head_end_knows ? 38 : 37);
  const auto tdt =
      std::ranges::find(rig.carrier.rbegin(), rig.carrier.rend(), ts::Pid::kTdt, &ts::Packet::pid);
  EXPECT_EQ(ts::parse_time_table(tdt->payload().subspan(1, 8)),
            midnight + (head_end_knows ? 9s : 10s));
  EXPECT_TRUE(rig.undisturbed());
}

}  // namespace
}  // namespace sfn::test
