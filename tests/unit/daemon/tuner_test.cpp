#include <gmock/gmock.h>

#include "firmware/config/site_settings.h"
#include "firmware/core/redundancy/retune_timer.h"

namespace sfn::site {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

TEST(RetuneTimer, FollowsItsTable) {
  using enum redundancy::CarrierState;
  struct Row {
    redundancy::CarrierState state;
    int seconds;
    std::vector<int> tunes_at;
  };
  const std::vector<Row> rows{
      {kUnlocked, 13, {6, 12}},
      {kWithoutReference, 202, {6, 17, 38, 79, 140, 201}},
      {kGood, 100, {}},
      {kUnlocked, 30, {}},
      {kWithoutReference, 1, {}},
      {kGood, 1, {}},
      {kWithoutReference, 6, {6}},
      {kGood, 1, {}},
      {kUnlocked, 130, {61, 122}},
  };
  Uptime now{100s};
  redundancy::RetuneTimer timer{now};
  for (const Row& row : rows) {
    std::vector<int> tunes;
    for (int second = 1; second <= row.seconds; ++second) {
      now += 1s;
      if (timer.due(row.state, now)) tunes.push_back(second);
    }
    EXPECT_EQ(tunes, row.tunes_at) << "row " << &row - rows.data();
  }
}

Settings with_tuner(const std::string& feed, const std::string& clock = "") {
  return parse_settings("s", "output { device: \"-\" } clock { " + clock +
                                 " }\nfeed { name: \"east\" " + feed + " }");
}

std::string refusal_of_tuner(const std::string& feed, const std::string& clock = "") {
  try {
    with_tuner(feed, clock);
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "accepted";
}

Settings with_dvb_s_server(const std::string& more) {
  return with_tuner(
      R"(path { url: "rtp://:5000" } satip { server: "192.0.2.30" frequency_khz: 11494000
      polarisation: HORIZONTAL system: DVB_S symbol_rate_ksym: 22000 )" +
      more + " }");
}

TEST(TunerSettings, SendEveryFieldInDvbSToo) {
  const auto query = [](const std::string& more) {
    return with_dvb_s_server(more).inputs.begin()->satip.value().query;
  };
  EXPECT_EQ(query(R"(code_rate: "5/6")"),
            "src=1&freq=11494&pol=h&msys=dvbs&sr=22000&fec=56&mtype=qpsk&ro=0.35&plts=off");
  for (const std::string roll_off : {"0.20", "0.2", "0,20", "20 %"}) {
    EXPECT_THAT(query(R"(code_rate: "910" pilots: true roll_off: ")" + roll_off + '"'),
                HasSubstr("&fec=910&mtype=qpsk&ro=0.20&plts=on"));
  }
}

TEST(TunerSettings, ThatWereStoredStillOpenWithAWarning) {
  EXPECT_THAT(with_dvb_s_server(R"(code_rate: "5/6" roll_off: "auto")").warnings,
              ElementsAre(HasSubstr("roll_off has no effect")));
  EXPECT_THAT(with_tuner("card { frequency_khz: 11494000 polarisation: LEFT system: DVB_S "
                         "symbol_rate_ksym: 22000 diseqc_port: 2 without_lnb_power: true }")
                  .warnings,
              ElementsAre(HasSubstr("diseqc_port may have no effect")));
}

TEST(TunerSettings, InAnotherNotationAreGivenInOurs) {
  const std::string carrier = "frequency_khz: 11494000 polarisation: HORIZONTAL ";
  const std::string menu = carrier + "symbol_rate_ksym: 22000";
  const std::string url =
      "satip://192.0.2.30/"
      "?src=2&freq=11494&pol=h&msys=dvbs2&mtype=8psk&ro=0.35&plts=on&sr=22000&fec=23&pids=0,17";
  const std::string block =
      "satip { server: \"192.0.2.30\" " + carrier +
      R"(system: DVB_S2_8PSK symbol_rate_ksym: 22000 code_rate: "2/3" roll_off: "0.35" pilots: true source: 2 })";
  const std::vector<std::pair<std::string, std::string>> rows{
      {"satip { 11494 H 22000 5/6 }", menu + " code_rate: \"5/6\""},
      {"satip: \"11494,H,22000,5/6\"", menu + " code_rate: \"5/6\""},
      {"card: \"11494:h:0:22000\"", menu},
      {"card { 11.494 GHz H DVB-S2 8PSK 22000 2/3 }",
       carrier + "system: DVB_S2_8PSK symbol_rate_ksym: 22000"},
      {"card { adapter: 1 freq: 11494 pol: h sr: 22000 }", menu},
      {"card { polarisation: V }", "polarisation: VERTICAL"},
      {"card { polarisation: L }", "polarisation: LEFT"},
      {"card { polarization: \"r\" }", "polarisation: RIGHT"},
      {"card { system: DVB-S }", "system: DVB_S"},
      {"card { frequency_khz: 11347.5 }", "frequency_khz: 11347500"},
      {"card { frequency_khz: 11494MHz }", "frequency_khz: 11494000"},
      {"card { frequency_khz: 11494 }", "frequency_khz: 11494000"},
      {"card { frequency_khz: 3880000000 }", "frequency_khz: 3880000?"},
      {"card { frequency_khz: 11494000000 }", "frequency_khz: 11494000"},
      {"card { symbol_rate_ksym: 22000000 }", "symbol_rate_ksym: 22000?"},
      {"card { symbol_rate_ksym: 27.5 }", "symbol_rate_ksym: 27500"},
      {"card { lnb_oscillator_mhz: 9750000 }", "lnb_oscillator_mhz: 9750?"},
      {"card { unicable { frequency_mhz: 1420000 } }", "frequency_mhz: 1420?"},
      {"satip { code_rate: 5/6 }", "code_rate: \"5/6\""},
      {"path { url: \"" + url + "\" }", block},
      {"path { url: \"rtsp" + url.substr(5) + "\" }", block},
      {"satip: \"" + url + "\"", block},
      {"satip { server: \"" + url + "\" }", block},
      {"path { url: \"dvb-s://frequency=11494000000:polarization=H:srate=22000000\" }",
       "card { " + carrier + "system: DVB_S symbol_rate_ksym: 22000 }"},
  };
  for (const auto& [typed, ours] : rows)
    EXPECT_THAT(refusal_of_tuner(typed), HasSubstr(ours)) << typed;
  EXPECT_THAT(refusal_of_tuner("card { adaptor: 1 frequency_khz: 11494000 }"),
              testing::Not(HasSubstr("carrier")));
}

TEST(ClockSettings, TakeEffectOrAreNamed) {
  const auto warnings = [](const std::string& clock) {
    return with_tuner("device: \"-\"", clock).warnings;
  };
  for (const auto& [clock, idle] : std::vector<std::pair<std::string, std::string>>{
           {"source: PTP gpsd: \"127.0.0.1:2947\"", "gpsd"},
           {"source: PTP without_pps: true", "without_pps"},
           {"without_pps: true largest_pps_error_us: 5", "largest_pps_error_us"},
           {"source: SYSTEM holdover_limit_s: 5", "holdover_limit_s"},
           {"source: FEED largest_pps_error_us: 5", "largest_pps_error_us"},
           {"source: FEED seconds_from_feed: true", "seconds_from_feed"}})
    EXPECT_THAT(warnings(clock), ElementsAre(HasSubstr(idle + " has no effect")));
  EXPECT_THAT(
      warnings("source: PTP largest_pps_error_us: 5 holdover_limit_s: 5 worst_clock_class: 6"),
      IsEmpty());
  EXPECT_THAT(refusal_of_tuner("device: \"-\"", "worst_clock_class: 6"),
              HasSubstr("needs source: PTP"));
  EXPECT_THAT(refusal_of_tuner("device: \"-\"", "source: PTP ptp4l_socket: \"ptp4l\""),
              HasSubstr("whole path"));
}

}  // namespace
}  // namespace sfn::site
