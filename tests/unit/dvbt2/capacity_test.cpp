#include "firmware/core/dvbt2/capacity.h"

#include <gmock/gmock.h>

#include "firmware/core/dvbt2/rules.h"
#include "tests/support/files.h"

namespace sfn::test {
namespace {

dvbt2::Mode forty_megabits() {
  return {.extended_carriers = true,
          .data_symbols = 59,
          .plps = {{.blocks = 202, .time_interleaving_length = 3}}};
}

std::string objection_to(const std::function<void(dvbt2::Mode&)>& change) {
  dvbt2::Mode mode = forty_megabits();
  change(mode);
  const auto objection = dvbt2::find_objection(mode);
  return objection ? objection->field + ": " + objection->reason : "none";
}

TEST(T2Mode, TheFortyMegabitExample) {
  const auto mode = forty_megabits();
  EXPECT_EQ(mode.frame_duration().floor(), 216'944us);
  EXPECT_EQ(mode.rate(mode.plps[0]).per_second, 40'214'645);
  EXPECT_FALSE(dvbt2::find_objection(mode));
  EXPECT_EQ(dvbt2::most_blocks(mode, 0), 202);
}

TEST(T2Mode, IsRefusedWithTheReasonAndTheNearestValidValue) {
  const std::vector<std::pair<std::function<void(dvbt2::Mode&)>, std::string>> cases{
      {[](auto& m) { m.plps[0].blocks = 203; },
       "blocks: 203 blocks do not fit.*nearest valid value is 202"},
      {[](auto& m) { m.plps[0].time_interleaving_length = 2; },
       ".*time interleaver.*nearest valid length is 3"},
      {[](auto& m) { m.data_symbols = 69; }, "data_symbols.*250 ms.*nearest valid value is 67"},
      {[](auto& m) { m.data_symbols = 60; }, "data_symbols.*odd.*59"},
      {[](auto& m) { m.data_symbols = 1; }, "data_symbols.*too few.*3"},
      {[](auto& m) { m.guard = dvbt2::Guard::k1_4; }, "guard_interval.*nearest is 19/128"},
      {[](auto& m) { m.miso = true; },
       "pilot_pattern: 32K MISO.*PP4, PP6, PP8; the nearest is PP6"},
      {[](auto& m) { m.fft = dvbt2::Fft::k4K; }, "extended_carriers.*8K"},
      {[](auto& m) { m.plps[0].null_packet_deletion = true; }, "issy.*"},
      {[](auto& m) { m.plps = {{.blocks = 2, .issy = true}}; }, "blocks.*three baseband frames.*"},
  };
  for (const auto& [change, pattern] : cases)
    EXPECT_THAT(objection_to(change), testing::MatchesRegex(pattern));
}

/// Every FFT size, guard interval and pilot pattern that the standard allows, SISO and MISO.
std::vector<dvbt2::Mode> all_allowed_modes() {
  std::vector<dvbt2::Mode> modes;
  for (int index = 0; index < 6 * 7 * 2; ++index) {
    dvbt2::Mode mode{.fft = static_cast<dvbt2::Fft>(index % 6),
                     .guard = static_cast<dvbt2::Guard>(index / 6 % 7),
                     .miso = index >= 42,
                     .data_symbols = 39,
                     .plps = {{.fec_frame = dvbt2::FecFrame::kShort, .blocks = 3}}};
    for (const auto pilots : dvbt2::allowed_pilots(mode)) {
      mode.pilots = pilots;
      modes.push_back(mode);
    }
  }
  return modes;
}

TEST(T2Mode, EveryAllowedCombinationHasCellsAndSurvivesL1) {
  const auto modes = all_allowed_modes();
  EXPECT_EQ(modes.size(), 69U + 47U);
  for (const auto& mode : modes) {
    EXPECT_FALSE(dvbt2::find_objection(mode)) << dvbt2::to_string(mode);
    const std::int64_t carriers = 853 << static_cast<int>(mode.fft);
    const std::int64_t cells =
        dvbt2::frame_cells(mode) - (mode.fft == dvbt2::Fft::k32K ? 20'000 : 8900);
    EXPECT_TRUE(cells > 39 * carriers * 85 / 100 && cells < 39 * carriers)
        << dvbt2::to_string(mode);
    EXPECT_EQ(must(dvbt2::parse_l1(dvbt2::encode_l1(mode, 1))).mode, mode);
  }
}

TEST(Piping, UsesOneByteOfStuffingWhereAPointerWouldLeaveNoRoom) {
  const std::vector<std::size_t> sizes{183 + 183, 20};
  const auto pieces = dvbt2::cut_into_pieces(sizes);
  ASSERT_EQ(pieces.size(), 3U);
  EXPECT_FALSE(pieces[1].pointer);
  EXPECT_EQ(pieces[2].pointer, 0);
  ts::Packet packet{};
  dvbt2::pipe(pieces[1], ts::Bytes(400), ts::Pid{0x40}, 0, packet);
  EXPECT_EQ(packet.adaptation_size(), 1U);
}

TEST(Baseband, Crc8MatchesTheCatalogueValue) {
  EXPECT_EQ(dvbt2::crc8(from_hex("313233343536373839")), 0xBC);
}

}  // namespace
}  // namespace sfn::test
