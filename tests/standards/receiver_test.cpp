// DVB-T2 as the receiver of EN 302 755 needs it.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <random>

#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

using testing::HasSubstr;
using testing::IsEmpty;

/// `plps` in the longest 32K frame.
config::PlanFile plan_in_32k(int rules, const std::string& plps) {
  return config::parse_plan(
      "p", fmt::format(R"(stream_rules: {} transport_stream_id: 1 original_network_id: 1
      feed {{ name: "east" reference_pid: 0x1ff0 service {{ id: 101 plp: 0 }} }}
      dvbt2 {{ bandwidth_khz: 8000 fft: FFT_32K extended_carriers: true guard_interval: GUARD_1_128
        pilot_pattern: PP7 data_symbols: 59 t2_system_id: 1 {} }})",
                       rules, plps));
}

/// Frames straight from the gateway, with `load` percent of their slots filled, in bursts.
Stream frames_of(const engine::Plan& plan, unsigned load, std::uint32_t seed = 1) {
  const auto& t2 = std::get<engine::Dvbt2Plan>(plan.system);
  dvbt2::Gateway gateway{t2.mode, t2.transport, {}};
  std::mt19937 random{seed};
  Stream all;
  const std::int64_t first = 1'000'000'000 + seed;
  for (std::int64_t frame = first; frame < first + 6; ++frame) {
    for (gateway.begin(frame); !gateway.complete();) {
      const auto block = gateway.wanted();
      const auto& packet =
          random() % 100 < load ? ts::Packet::stuffing(ts::Pid{0x100}) : ts::null_packet();
      gateway.add(Stream(static_cast<std::size_t>(block.end_slot - block.first_slot), packet));
    }
    // The first frame starts with the end of a packet that never began.
    if (frame > first) all.insert(all.end(), gateway.packets().begin(), gateway.packets().end());
  }
  return all;
}

/// "pass", "untested", or what `verify` says of its first failure.
std::string verdict_on(const Stream& stream, analysis::Check check) {
  analysis::Verifier verifier{{.t2mi_pid = ts::Pid{0x1000}, .spacing = {}}};
  verifier.take({.packets = stream});
  const analysis::Finding finding = verifier.finish().front().findings.results().at(check);
  if (finding.failures > 0) return finding.detail;
  return finding.tested ? "pass" : "untested";
}

std::string buffers_of(const config::PlanFile& file, unsigned load) {
  return verdict_on(frames_of(file.plan, load), analysis::Check::kReceiverBuffer);
}

constexpr const char* kOneWithDeletion = R"(
    plp { id: 0 modulation: QAM256 code_rate: RATE_2_3 blocks: 10 null_packet_deletion: true }
    plp { id: 1 modulation: QAM256 code_rate: RATE_2_3 blocks: 190 })";

TEST(Receiver, RunsDryAfterDeletionOnlyUnderVersionOne) {
  EXPECT_THAT(buffers_of(plan_in_32k(1, kOneWithDeletion), 0),
              HasSubstr("PLP 0: the de-jitter buffer runs dry"));
  EXPECT_EQ(buffers_of(plan_in_32k(1, kOneWithDeletion), 100), "pass");
  for (const unsigned load : {0U, 50U, 100U})
    EXPECT_EQ(buffers_of(plan_in_32k(2, kOneWithDeletion), load), "pass");
}

TEST(Receiver, OverflowsWithUnevenBlocksOnlyUnderVersionOne) {
  const std::string plp = "plp { modulation: QPSK code_rate: RATE_1_2 blocks: 50 issy: true ";
  EXPECT_THAT(buffers_of(plan_in_32k(1, plp + "}"), 100),
              HasSubstr("the time de-interleaver overflows"));
  const auto mended = plan_in_32k(2, plp + "}");
  EXPECT_EQ(std::get<engine::Dvbt2Plan>(mended.plan.system).mode.plps[0].time_interleaving_length,
            5);
  EXPECT_EQ(buffers_of(mended, 100), "pass");
  EXPECT_THAT(
      [&] { plan_in_32k(2, plp + "time_interleaving_length: 4 }"); },
      testing::ThrowsMessage<std::invalid_argument>(HasSubstr("the nearest valid length is 5")));
}

TEST(DummyCells, PastHalfAreAWarningThenARefusal) {
  const std::string plp = "plp { modulation: QAM256 code_rate: RATE_2_3 blocks: ";
  EXPECT_THAT(plan_in_32k(1, plp + "100 }").warnings,
              testing::ElementsAre(HasSubstr("dummy cells")));
  EXPECT_THAT([&] { plan_in_32k(2, plp + "100 }"); },
              testing::ThrowsMessage<std::invalid_argument>(HasSubstr("at least 101 blocks")));
  EXPECT_THAT(plan_in_32k(2, plp + "101 }").warnings, IsEmpty());
}

TEST(InBandSignalling, IsMissedByVerifyUnlessAllOfItIsThere) {
  const auto judged = [](const Stream& stream) {
    return verdict_on(stream, analysis::Check::kInBand);
  };
  EXPECT_THAT(judged(frames_of(plan_in_32k(1, kOneWithDeletion).plan, 100)),
              HasSubstr("mandatory"));
  const Stream stream = frames_of(plan_in_32k(2, kOneWithDeletion).plan, 100);
  EXPECT_EQ(judged(stream), "pass");

  std::vector<int> order;
  for_each_t2mi(stream, ts::Pid{0x1000}, [&](const dvbt2::T2miItem& item) {
    const auto payload = item.packet.payload();
    const ts::Bytes bytes{payload.begin(), payload.end()};
    if (!item.plp && order.size() < 4) order.push_back(ts::number(item.packet.type()));
    if (item.header && payload[2] == 0x80) {
      EXPECT_EQ(ts::Bytes(bytes.end() - 15, bytes.end()), ts::Bytes(15));
    }
    if (item.addressing) {
      EXPECT_EQ(bytes, from_hex("00 10 0000 0d 1207 0fff000001 1306 00000000"));
    }
    if (item.packet.type() != dvbt2::PacketType::kL1Future) return;
    // PLP 1 starts at cell 81000, and has 190 blocks.
    EXPECT_EQ(ts::Bytes(bytes.begin() + 1, bytes.end()),
              from_hex("00 0000 0000 02  00 0071 0000000000000000 0001 4000000000"
                       "01 0071 0000000000009e34 0017 c000000000"));
  });
  EXPECT_THAT(order, testing::ElementsAre(0x20, 0x10, 0x11, 0x21));
}

/// Any kind of frame, nearly or half full of any kinds of PLP. It may well be invalid.
std::string any_dvbt2(std::mt19937& random) {
  const auto any = [&](std::initializer_list<const char*> words) {
    return words.begin()[random() % words.size()];
  };
  const auto shift = static_cast<unsigned>(random() % 6);
  const auto symbols = static_cast<unsigned>((4 + random() % 62) << (5 - shift) | 1U);
  std::string text = fmt::format(
      "dvbt2 {{ t2_system_id: 1 bandwidth_khz: {} fft: FFT_{}K extended_carriers: {} "
      "guard_interval: GUARD_{} "
      "pilot_pattern: PP{} miso: {} data_symbols: {} l1_modulation: {}",
      any({"1700", "5000", "6000", "7000", "8000", "8000", "10000"}), 1U << shift,
      shift >= 3 && random() % 2 == 0,
      any({"1_128", "1_32", "1_16", "19_256", "1_8", "19_128", "1_4"}), 1 + random() % 8,
      random() % 5 == 0, symbols, any({"BPSK", "QPSK", "QAM16", "QAM64"}));
  auto cells = (std::uint64_t{symbols} << shift) * (440 + random() % 420);
  for (auto left = random() % 2 == 0 ? 1 : 1 + random() % 8; left-- > 0;) {
    const auto bits = 2 + random() % 4 * 2;
    const bool is_short = random() % 3 == 0;
    const auto share = left == 0 ? cells : cells * (1 + random() % 30) / 40;
    cells -= share;
    text += fmt::format(
        " plp {{ id: {} modulation: {} code_rate: RATE_{} fec_frame: {} blocks: {} issy: true "
        "input_mode: {} "
        "null_packet_deletion: {} {} }}",
        left, bits == 2 ? "QPSK" : fmt::format("QAM{}", 1U << bits),
        any({"1_2", "3_5", "2_3", "3_4", "4_5", "5_6"}), is_short ? "FEC_SHORT" : "FEC_NORMAL",
        1 + share * bits / (is_short ? 16200 : 64800), any({"NORMAL_MODE", "HIGH_EFFICIENCY"}),
        random() % 2 == 0,
        random() % 6 == 0 ? fmt::format("time_interleaving_length: {}", random() % 6) : "");
  }
  return text + "}";
}

TEST(Receiver, TakesEveryValidPlanOfVersionTwoAtAnyLoad) {
  const char* asked = secure_getenv("SFN_T2_PLANS");
  const int wanted = asked != nullptr ? std::stoi(asked) : 60;
  std::mt19937 random{2};
  for (int valid = 0; valid < wanted;) {
    const std::string system = any_dvbt2(random);
    engine::Plan plan;
    try {
      plan = plan_of(
          "stream_rules: 2 feed { name: 'f' reference_pid: 32 service { id: 1 plp: 0 } }" + system);
    } catch (const std::invalid_argument&) {
      continue;
    }
    ++valid;
    for (const unsigned load : {0U, 60U, 100U}) {
      ASSERT_EQ(verdict_on(frames_of(plan, load, static_cast<std::uint32_t>(valid)),
                           analysis::Check::kReceiverBuffer),
                "pass")
          << load << "% of " << system;
    }
  }
}

}  // namespace
}  // namespace sfn::test
