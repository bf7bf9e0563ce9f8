#include <gmock/gmock.h>

#include "firmware/config/site_settings.h"
#include "tests/support/site_run.h"

namespace sfn::site {
namespace {

auto refused_with(const std::string& words) {
  return testing::ThrowsMessage<std::invalid_argument>(testing::HasSubstr(words));
}

const std::string kWiring = R"(feed { name: "east" path { url: "rtp://239.1.1.1:5000" } }
                               output { path { url: "rtp://192.0.2.1:6000" } }
                              )";

TEST(SiteSettings, NameTheLineAndTheCause) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"latency_ms: 5", "s:3: latency_ms is 5"},
      {"format_version: 2", "s:3: this firmware knows format_version up to 1"},
      {R"(port { name: "a" vlan: 5 })", "s:3: vlan needs a dpdk_device"},
      {R"(feed { name: "east" device: "-" })", "s:3: two feeds are named"},
      {R"(feed { name: "west" file: "f" })", "source: FEED"},
      {R"(feed { name: "west" fec: true path { url: "udp://:5" } })", "need rtp://"},
      {R"(port { name: "a" dpdk_device: "x" address: "10.0.0.1/8" })", "has no gateway"}};
  for (const auto& [line, cause] : cases) {
    EXPECT_THAT([&] { parse_settings("s", kWiring + line); }, refused_with(cause));
  }
}

TEST(SiteSettings, NeedGpsUnlessTheySayOtherwise) {
  EXPECT_EQ(parse_settings("s", kWiring).clock.source, ClockSource::kGps);
}

TEST(SiteSettings, RefuseAPlanThatLeavesThemNoTime) {
  const auto plan = test::simple_plan(R"(dvbt { maximum_delay_us: 400000 mode { bandwidth_khz: 8000
      fft: FFT_8K modulation: QPSK code_rate: RATE_1_2 guard_interval: GUARD_1_4 } })");
  auto settings = parse_settings("s", kWiring);
  settings.inputs.front().name = plan.feeds.front().name;
  EXPECT_THAT([&] { match_inputs(plan, settings, {}); }, refused_with("every frame would be late"));
}

}  // namespace
}  // namespace sfn::site
