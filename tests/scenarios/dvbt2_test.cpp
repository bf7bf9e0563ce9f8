#include <gmock/gmock.h>

#include "firmware/selftest/plans.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

using dvbt2::PacketType;
using testing::IsEmpty;

constexpr ts::Pid kT2miPid{0x1000};
constexpr const char* kColombiaPlp =
    "plp { id: 102 group_id: 2 modulation: QAM16 code_rate: RATE_3_5 blocks: 20 "
    "time_interleaving_length: 2 ";

Stream t2_output(const engine::Plan& plan) {
  return run_site(plan, build({.duration = 6s, .load = 70, .mips = false, .eit = true})).stream();
}

void expect_whole_service(const Stream& plp, int service) {
  for (const auto pid : {pid_of(service, 1), pid_of(service, 2)}) {
    const Stream packets = only(plp, pid);
    ASSERT_GT(packets.size(), 100U);
    for (std::size_t i = 1; i < packets.size(); ++i)
      ASSERT_EQ(serial_of(packets[i]), serial_of(packets[i - 1]) + 1);
  }
}

class ModeAdaptation : public testing::TestWithParam<const char*> {};

TEST_P(ModeAdaptation, LosesNoPacketAndKeepsPcrsAccurate) {
  const Stream output =
      t2_output(simple_plan(dvbt2_block(std::string{kColombiaPlp} + GetParam() + "}")));
  const Stream plp = extract_plp(output, 102);
  for (int service = 0; service < 3; ++service) expect_whole_service(plp, service);
  EXPECT_THAT(failed_checks(output), IsEmpty());
}

INSTANTIATE_TEST_SUITE_P(Kinds, ModeAdaptation,
                         testing::Values("", "issy: true", "null_packet_deletion: true",
                                         "input_mode: NORMAL_MODE",
                                         "input_mode: NORMAL_MODE issy: true",
                                         "input_mode: NORMAL_MODE null_packet_deletion: true"));

TEST(DvbT2, EachPlpHasItsOwnServicesAndTables) {
  const Stream output = t2_output(plan_of(std::string{"stream_rules: 2"} + kThreePlpPlan));
  EXPECT_THAT(failed_checks(output), IsEmpty());
  int service = 0;
  for (const int id : {1, 2, 7}) {
    const Stream plp = extract_plp(output, id);
    expect_whole_service(plp, service);
    const auto psi = psi_of(plp);
    EXPECT_EQ(ts::number(psi.stream()), 0x0101 + service);
    ASSERT_EQ(psi.programs().size(), 1U);
    EXPECT_EQ(ts::number(psi.programs()[0].id), 101 + service);
    EXPECT_THAT(only(plp, pid_of(++service % 3, 1)), IsEmpty());
    EXPECT_FALSE(only(plp, ts::Pid::kTdt).empty());
  }
}

TEST(DvbT2, EightPlpsAtEveryBandwidth) {
  for (const int khz : {1700, 5000, 6000, 7000, 8000, 10'000}) {
    std::string services;
    std::string plps;
    for (int plp = 0; plp < 8; ++plp) {
      services +=
          "service { id: " + std::to_string(101 + plp) + " plp: " + std::to_string(plp) + " } ";
      plps += "plp { id: " + std::to_string(plp) +
              " modulation: QAM256 code_rate: RATE_5_6 blocks: 4 } ";
    }
    const auto plan = plan_of("stream_rules: 2 feed { name: 'east' reference_pid: 0x1ff0 " +
                              services + "} dvbt2 { bandwidth_khz: " + std::to_string(khz) +
                              " fft: FFT_2K guard_interval: GUARD_1_8 pilot_pattern: PP2 "
                              "data_symbols: 180 t2_system_id: 1 absolute_time {} " +
                              plps + "}");
    const Stream output =
        run_site(plan, build({.duration = 5s, .services = 8, .load = 80, .mips = false})).stream();
    EXPECT_THAT(failed_checks(output), IsEmpty()) << khz;
    expect_whole_service(extract_plp(output, 7), 7);
  }
}

TEST(DvbT2, DeletedNullPacketsDoNotTravel) {
  const Stream output = t2_output(
      simple_plan(dvbt2_block(std::string{kColombiaPlp} + "null_packet_deletion: true }")));
  std::size_t carried = 0;
  for_each_t2mi(output, kT2miPid, [&](const dvbt2::T2miItem& item) {
    if (item.header) carried += item.header->data_field_size / 188;
  });
  const Stream plp = extract_plp(output, 102);
  const std::size_t nulls = only(plp, ts::Pid::kNull).size();
  EXPECT_GT(nulls, plp.size() / 3);
  EXPECT_LT(carried, plp.size() - nulls * 3 / 4);
}

TEST(DvbT2, IssyCarriesTtoThenBufsThenTheClockOfEachPacket) {
  const auto plan = simple_plan(dvbt2_block(std::string{kColombiaPlp} + "issy: true }"));
  const auto mode = std::get<engine::Dvbt2Plan>(plan.system).mode;
  int block = 0;
  std::optional<std::pair<std::uint32_t, unsigned>> last;
  for_each_t2mi(t2_output(plan), kT2miPid, [&](const dvbt2::T2miItem& item) {
    if (!item.header) return;
    const std::uint32_t issy = item.header->issy_field;
    const int position = block++ % 20;
    if (position == 0) {
      ASSERT_EQ(issy >> 20U, 0xDU);
      // The first of two TI blocks ends a third of the way into this half-empty frame.
      const auto tto = std::int64_t{issy & 0x7FFFU} << (issy >> 15U & 0x1FU) >> 8U;
      EXPECT_TRUE(tto > mode.frame_periods() * 3 / 10 && tto < mode.frame_periods() * 4 / 10)
          << tto;
    } else if (position == 1) {
      EXPECT_EQ(issy, 0xCCF400U);
    } else if (position > 2) {
      const auto bits = 8 * 4826 + std::int64_t{item.header->syncd} - must(last).second;
      EXPECT_NEAR(static_cast<double>((issy - must(last).first) & 0x3FFFFFU),
                  static_cast<double>(bits * mode.frame_periods()) / (20 * 8 * 4826), 1);
    }
    last = {issy, item.header->syncd};
  });
  EXPECT_GT(block, 500);
}

TEST(DvbT2, TimestampsGiveTheEmissionTimeOfTheSuperFrame) {
  const auto plan = plan_of(kThreePlpPlan);
  const SiteRun site = run_site(plan, build({.duration = 4s, .mips = false}));
  ASSERT_GT(site.frames.size(), 6U);
  std::array<std::size_t, 3> seen{};
  for (std::size_t i = 0; i < site.frames.size(); ++i) {
    const Utc emission = plan.epoch.utc(site.frames[i - i % 3].report.head.start) + 900ms;
    for_each_t2mi(site.frames[i].packets, kT2miPid, [&](const dvbt2::T2miItem& item) {
      seen[0] += item.l1 ? 1U : 0U;
      seen[1] += item.addressing ? 1U : 0U;
      seen[2] += item.timestamp ? 1U : 0U;
      EXPECT_TRUE(!item.l1 || item.l1->frame_index == static_cast<int>(i % 3));
      EXPECT_TRUE(!item.addressing ||
                  std::ranges::equal(*item.addressing, from_hex("000b 07 0004ff9c 110380")));
      if (!item.timestamp) return;
      EXPECT_EQ(item.timestamp->utco, 5);
      EXPECT_LE(std::chrono::abs(item.timestamp->utc() - emission), Ticks{1});
    });
  }
  for (const std::size_t count : seen) EXPECT_GE(count, site.frames.size() - 1);
}

TEST(FieldFault, ALostBasebandFrameCostsOnlyThePacketsInIt) {
  Stream output = t2_output(simple_plan(dvbt2_block(std::string{kColombiaPlp} + "}")));
  const Stream whole = extract_plp(output, 102);
  Stream repeated = output;
  repeated.insert(repeated.begin() + 1000, output[1000]);
  EXPECT_EQ(extract_plp(repeated, 102), whole);

  output.erase(output.begin() + 1000);
  const Stream rest = extract_plp(output, 102);
  const auto gap = std::ranges::mismatch(rest, whole).in1 - rest.begin();
  EXPECT_THAT(whole.size() - rest.size(), testing::AnyOf(26U, 27U));
  EXPECT_TRUE(std::equal(rest.rbegin(), rest.rend() - gap, whole.rbegin()));
}

/// What a gateway sent, or we did.
struct Signalling {
  std::vector<PacketType> order;  // Of one whole frame.
  std::map<int, ts::Bytes> l1;
  std::set<std::int64_t> steps;
  ts::Bytes addressing;
};

Signalling signalling_of(const Stream& stream, ts::Pid pid) {
  Signalling found;
  int frames = 0;
  std::optional<std::int64_t> last;
  for_each_t2mi(stream, pid, [&](const dvbt2::T2miItem& item) {
    const auto payload = item.packet.payload();
    if (item.plp && payload[2] == 0x80) ++frames;
    if (frames == 2) found.order.push_back(item.packet.type());
    if (item.l1) found.l1[item.l1->frame_index].assign(payload.begin(), payload.end());
    if (item.addressing) found.addressing.assign(payload.begin(), payload.end());
    if (!item.timestamp) return;
    if (last) found.steps.insert(floor_mod(item.timestamp->subseconds - *last, 48'000'000));
    last = item.timestamp->subseconds;
  });
  return found;
}

TEST_F(RealCapture, OurT2miEqualsColombiasInL1OrderAndTimestampStep) {
  const auto real = signalling_of(read("t2mi-colombia.ts"), ts::Pid{0x40});
  const auto plan = simple_plan(
      R"(transmitter { id: 11 time_offset_ns: -10000 } transmitter { id: 12 time_offset_ns: 0 }
      transmitter { id: 13 time_offset_ns: -5000 } )" +
      dvbt2_block(std::string{kColombiaPlp} + "}"));
  const auto ours = signalling_of(t2_output(plan), kT2miPid);
  EXPECT_EQ(real.l1.size(), 2U);
  EXPECT_EQ(ours.l1, real.l1);
  EXPECT_EQ(ours.order.size(), 23U);
  EXPECT_EQ(ours.order, real.order);
  EXPECT_THAT(ours.steps, testing::ElementsAre(0, 10'866'688));
  EXPECT_EQ(ours.steps, real.steps);
  EXPECT_EQ(ours.addressing, real.addressing);
}

TEST_F(RealCapture, OurL1EqualsRais) {
  const auto real = signalling_of(read("t2mi-rai.ts"), kT2miPid);
  const auto plan = simple_plan(
      R"(frequency_hz: 626000000 dvbt2 { bandwidth_khz: 8000 fft: FFT_32K extended_carriers: true
      guard_interval: GUARD_1_8 pilot_pattern: PP2 data_symbols: 59 l1_modulation: QPSK network_id: 0x3001 t2_system_id: 111
      plp { modulation: QAM256 code_rate: RATE_3_4 blocks: 183 time_interleaving_length: 3 issy: true } })");
  EXPECT_EQ(signalling_of(t2_output(plan), kT2miPid).l1.at(1), real.l1.at(1));
}

TEST_F(RealCapture, ExtractingColombiaMatchesTsduckAndTheCapturesPassVerify) {
  const Stream capture = read("t2mi-colombia.ts");
  const Stream ours = extract_plp(capture, 102, ts::Pid{0x40});
  const Stream theirs = read("t2mi-colombia.tsduck-inner.ts");
  EXPECT_EQ(std::ranges::search(ours, theirs).size(), 8392U);
  EXPECT_THAT(failed_checks(capture), IsEmpty());
  EXPECT_THAT(failed_checks(read("t2mi-rai.ts")), IsEmpty());
  EXPECT_EQ(extract_plp(read("t2mi-nopayload-packet.ts"), 0).size(), 175U);
}

}  // namespace
}  // namespace sfn::test
