#include "firmware/sfnd/main_thread/settings_changes.h"
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

site::Settings settings_with(const std::string& more) {
  return site::parse_settings("s", R"(feed { name: "east" path { url: "rtp://:5000" } })"
                                   "\n" +
                                       more);
}

const std::string kKey =
    R"( key: "5866666666666666666666666666666666666666666666666666666666666666" )";

TEST(TheSettingsOfMultiplexes, NameTheLineAndTheCause) {
  std::string nine;
  for (int host = 1; host <= 9; ++host) nine += multiplex_block(std::to_string(host), host);
  const std::string a = multiplex_block("a", 20);
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {nine, "at most 8 multiplexes; this one has 9"},
           {a + multiplex_block("a", 21), "two multiplexes are named \"a\""},
           {a + multiplex_block("b", 20), "multiplex \"a\" uses 192.0.2.20:5000 too"},
           {multiplex_block("a", 20, "", "fec { columns: 5 rows: 5 }") +
                replaced(multiplex_block("b", 20), "5000", "5002"),
            "FEC takes the UDP ports"},
           {multiplex_block("all", 20), "stands for every multiplex"},
           {multiplex_block("../a", 20), "letters, digits"},
           {multiplex_block("", 20), "letters, digits"},
           {R"(multiplex { name: "a" })", "output is missing"},
           {a + R"(output { device: "-" })", "either an output or multiplexes"},
           {multiplex_block("a", 20, "latency_ms: 5"), "latency_ms is 5"},
           {a + "channel {" + kKey + "}", "network needs"},
           {a + multiplex_block("b", 21) + R"(channel { network: "north")" + kKey + "}",
            "a network of its own"},
           {a + R"(pair { name: "p" partner: "192.0.2.9" })", "https:// address"},
           {a + R"(pair { name: "p" partner: "https://b:8443" })", "needs a token_file"}}) {
    EXPECT_THAT([&own = text] { settings_with(own); },
                testing::ThrowsMessage<std::invalid_argument>(
                    testing::AllOf(HasSubstr("s:2: "), HasSubstr(cause))));
  }
}

TEST(TheSettingsOfMultiplexes, TakeWhatTheyLackFromTheSite) {
  const auto settings = settings_with(
      "latency_ms: 400 channel { mute_on: NEVER" + kKey + "}" +
      multiplex_block("a", 20, R"(channel { network: "north" })") +
      multiplex_block("b", 21,
                      R"(latency_ms: 450 channel { network: "south" mute_on: ONE_WITNESS })"));
  const auto& a = settings.multiplexes.at(0);
  const auto& b = settings.multiplexes.at(1);
  EXPECT_EQ(std::pair(a.timing.latency / 1ms, b.timing.latency / 1ms), std::pair(400L, 450L));
  EXPECT_EQ(std::pair(a.channel.value().quorum, b.channel.value().quorum), std::pair(0, 1));
  EXPECT_EQ(b.channel.value().keys, a.channel.value().keys);
}

TEST(TheSettingsOfMultiplexes, LeaveSrtOutputsOutOfWhatNeedsARestart) {
  std::string eight;
  for (int number = 0; number < 8; ++number) {
    eight += fmt::format(
        R"(multiplex {{ name: "m{0}" output {{ path {{ url: "srt://:700{0}" }} }} }})", number);
  }
  EXPECT_FALSE(settings_with(multiplex_block("a", 20)).needs_restart_for(settings_with(eight)));
}

TEST(AChangeOfSettings, SaysWhatItInterrupts) {
  const std::string sole = R"(output { path { url: "rtp://192.0.2.20:5000" } })";
  const std::string a = multiplex_block("a", 20);
  const std::string b = multiplex_block("b", 21);
  const auto effects = [](const std::string& before, const std::string& after) {
    const auto [present, next] = std::pair{settings_with(before), settings_with(after)};
    return describe_effects(present, next, present.needs_restart_for(next));
  };
  EXPECT_THAT(effects(sole, sole + "latency_ms: 400"), ElementsAre("nothing is interrupted"));
  EXPECT_THAT(effects(sole, replaced(sole, "20", "21")), ElementsAre(HasSubstr("sfnd restarts")));
  EXPECT_THAT(effects(sole, a + b),
              ElementsAre("the multiplex with no name becomes multiplex a, and keeps its plans",
                          "multiplex b is new", "nothing is interrupted"));
  EXPECT_THAT(effects(a + b, a),
              ElementsAre("multiplex b is removed, and leaves the air", "not interrupted: a"));
  EXPECT_THAT(effects(a + b, a + multiplex_block("b", 22)),
              ElementsAre(HasSubstr("b gets another output"), "not interrupted: a"));
  EXPECT_THAT(effects(a + b, a + b + "cpu: 0"),
              ElementsAre(HasSubstr("every multiplex is off air")));
}

}  // namespace
}  // namespace sfn::test
