#include "firmware/config/head_settings.h"
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

TEST(HeadSettings, AreRefusedWithTheCause) {
  const std::string output = R"( output { path { url: "rtp://239.3.3.1:5000" } } )";
  const std::string input = R"( input { path { url: "udp://:4000" } } )";
  const std::string mips = " mips { " + kStatedMode + " } ";
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "output needs a path"},
      {R"(output { file: "x.ts" })", "output needs a path"},
      {output + input, "carrier_bit_rate is missing"},
      {output + "carrier_bit_rate: 6000", "500000"},
      {output + "buffer_ms: 50", "needs an input"},
      {output + "t2mi { pid: 0x40 plp: 1 }", "t2mi needs an input"},
      {output + input + "carrier_bit_rate: 6000000 t2mi { pid: 0x40 }", "plp is missing"},
      {output + input + "carrier_bit_rate: 6000000 t2mi { plp: 1 }", "pid is missing"},
      {output + input + "carrier_bit_rate: 6000000 t2mi { pid: 0x40 plp: 256 }", "255"},
      {output + mips + mips, "PID 0x0015 is in use already"},
      {output + "reference_pid: 0x1ff1", "PID 0x1ff1 is in use already"},
      {output + "reference_pid: 0x15", "reserved"},
      {output + "mips {}", "bandwidth_khz"},
      {output + "clock { source: FEED }", "takes no time from a feed"},
      {output + "twin { unit: 1 }", "on the tap"},
      {output + R"(tap { file: "x.ts" })", "takes live streams"},
      {output + R"(input { path { url: "rtp://239.3.3.1:5000" } } carrier_bit_rate: 6000000)",
       "input and output have the same address"}};
  for (const auto& one : cases) {
    EXPECT_THAT([&] { head::parse_settings("s", one.first); },
                testing::ThrowsMessage<std::invalid_argument>(HasSubstr(one.second)));
  }
}

}  // namespace
}  // namespace sfn::test
