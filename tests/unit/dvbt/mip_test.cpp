#include <gtest/gtest.h>

#include "firmware/core/ts/crc.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

TEST(DvbtMode, HasTheSizesAndRatesOfTheStandard) {
  const dvbt::Mode example;
  EXPECT_EQ(example.packets(), 8064);
  EXPECT_EQ(example.duration().floor(), 609'280us);
  EXPECT_EQ(example.rate().per_second, 19'905'882);
  const dvbt::Mode fastest{.code_rate = dvbt::CodeRate::k7_8, .guard = dvbt::Guard::k1_32};
  EXPECT_EQ(fastest.rate().per_second, 31'668'449);
  EXPECT_EQ((dvbt::Mode{.bandwidth = dvbt::Bandwidth::k5MHz}.duration().denominator()), 1);
  EXPECT_EQ((dvbt::Mode{.bandwidth = dvbt::Bandwidth::k5MHz, .guard = dvbt::Guard::k1_8}
                 .duration()
                 .denominator()),
            5);
}

TEST(DvbtMode, DecodesTps) {
  EXPECT_EQ(dvbt::to_string(dvbt::Tps{0x82960000}), "8 MHz 8K 64-QAM 3/4 guard 1/8");
  EXPECT_EQ(dvbt::encode(dvbt::Mode{}), dvbt::Tps{0x81D60000});
  EXPECT_FALSE(dvbt::decode(dvbt::Tps{0x99D60000}));
  EXPECT_EQ(dvbt::to_string(dvbt::Tps{0x99D60000}),
            "hierarchical (alpha 4) 8 MHz 8K 64-QAM 2/3 guard 1/4");
  EXPECT_EQ(dvbt::decode(dvbt::Tps{0xA1D60000}), dvbt::Mode{})
      << "the in-depth interleaver is no hierarchy";
  EXPECT_FALSE(dvbt::decode(dvbt::Tps{0xC1D60000}));
}

TEST(Mip, SurvivesAMoveToAnotherPidButNoOtherChange) {
  const auto mip = dvbt::mip_from_epoch({.bandwidth = dvbt::Bandwidth::k5MHz}, 12'345, 900ms);
  ts::Packet packet = dvbt::encode(mip);
  packet.set_pid(ts::Pid{0x1FE0});
  EXPECT_EQ(dvbt::parse_mip(packet), mip);
  for (std::size_t byte = 3; byte < 31; ++byte) {
    ts::Packet damaged = packet;
    damaged.bytes.at(byte) ^= 1U;
    EXPECT_FALSE(dvbt::parse_mip(damaged)) << byte;
  }
}

TEST(Mip, AT2MipIsNotTakenForOne) {
  ts::Packet packet = dvbt::encode(dvbt::mip_from_epoch({}, 1, 900ms));
  packet.bytes[4] = 2;
  ts::seal(std::span{packet.bytes}.first(25));
  EXPECT_FALSE(dvbt::parse_mip(packet));
}

TEST(Addressing, RoundTripsAndRefusesLengthsThatDoNotAddUp) {
  const std::vector<ts::Transmitter> all{
      {1, ts::Hectonanos{-32'768}, Hertz{-8'388'608}, 65'535, 7, true, 2}, {.id = 2}};
  ts::Bytes loop = ts::encode_addressing(all, 255).at(0);
  EXPECT_EQ(ts::parse_addressing(loop), all);
  ++loop[4];
  EXPECT_FALSE(ts::parse_addressing(loop));
}

TEST_F(RealCapture, AllEighteenMipsReencodeToTheSameBytes) {
  int count = 0;
  for (const char* name : {"mip-fr-tnt-novideo.ts", "mip-rai-mux.ts"}) {
    for (const auto& packet : only(read(name), ts::Pid::kMip)) {
      EXPECT_EQ(dvbt::encode(must(dvbt::parse_mip(packet))), packet);
      ++count;
    }
  }
  EXPECT_EQ(count, 18);
}

TEST_F(RealCapture, RaisT2MipIsNotTakenForAMip) {
  const Stream found = only(extract_plp(read("t2mi-rai.ts"), 0), ts::Pid::kMip);
  ASSERT_EQ(found.size(), 1U);
  EXPECT_FALSE(dvbt::parse_mip(found[0]));
}

}  // namespace
}  // namespace sfn::test
