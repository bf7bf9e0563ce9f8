// What a plan that relays, and a gateway's settings, may and may not say.

#include "firmware/config/plan_change.h"
#include "firmware/config/site_settings.h"
#include "tests/relay/gateway_stream.h"

namespace sfn::test {
namespace {

std::string refusal_of(const std::function<void()>& work) {
  try {
    work();
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "accepted";
}

TEST(RelayPlan, RefusesWhatWouldHaveNoEffect) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {R"(feed { name: "a" } relay {})", "either t2mi"},
      {R"(feed { name: "a" service { id: 1 } } relay { t2mi {} })",
       "name their PLP in replace_plp"},
      {R"(feed { name: "a" } feed { name: "b" } relay { dvbt {} })", "use spare in the settings"},
      {R"(feed { name: "a" reference_pid: 0x100 } relay { dvbt {} })", "MIPs time a relay"},
      {kRelayT2mi + " transmitter { id: 1 }", "addresses the transmitters"},
      {kRelayDvbt + " network { id: 1 }", "network cannot be used"},
      {replaced(kRelayT2mi, "0x1000", "0x1fff"), "pid"},
      {replaced(regional_plan(), "replace_plp: 1", "replace_plp: 1 replace_plp: 1"),
       "different PLPs"},
      {replaced(regional_plan(), "replace_plp: 1", "replace_plp: 2"),
       "must name its plp, one of 2"},
      {replaced(regional_plan(), "reference_pid: 0x1ff0", ""), "reference_pid"},
      {replaced(regional_plan(), "transport_stream_id: 0x0102", ""), "transport_stream_id"},
      {regional_plan("", "service { id: 5 plp: 1 }"), "needs a reference_pid"},
      {regional_plan("", "emm {}"), "it is only relayed"}};
  for (const auto& [text, words] : cases)
    EXPECT_THAT(refusal_of([&, &plan = text] { config::parse_plan("plan", plan); }),
                HasSubstr(words))
        << text;
}

TEST(RelayPlan, ChangesAtAnActivationTimeOnlyWhereTheStreamStays) {
  const auto change = [](const std::string& from, const std::string& to) {
    return refusal_of([&] {
      config::check_follows(
          config::parse_plan("a", from),
          config::parse_plan("b", to + " revision: 1" + activation(Epoch{}.utc(kSomeDay), 5)));
    });
  };
  EXPECT_EQ(change(kRelayT2mi, regional_plan()), "accepted");
  EXPECT_EQ(change(regional_plan(), kRelayT2mi), "accepted");
  EXPECT_EQ(change(regional_plan(), regional_plan("on_loss: CARRY_ON")), "accepted");
  EXPECT_THAT(change(kRelayT2mi, dvbt2_plan()), HasSubstr("apply this plan without one"));
  EXPECT_THAT(change(kRelayT2mi, kRelayDvbt), HasSubstr("apply this plan without one"));
  EXPECT_THAT(change(regional_plan(), replaced(regional_plan(), "\"regional\"", "\"other\"")),
              HasSubstr("in one step"));
}

TEST(GatewaySettings, HaveUpTo64Destinations) {
  const auto with = [](int count, const char* url, const std::string& more = "") {
    std::string paths;
    for (int one = 0; one < count; ++one) paths += fmt::format(fmt::runtime(url), 6000 + 10 * one);
    return refusal_of([&] {
      site::parse_settings(
          "settings",
          R"(feed { name: "main" path { url: "udp://:4000" } add_reference {} } output { )" +
              paths + "} " + more);
    });
  };
  constexpr const char* kRtp = R"(path {{ url: "rtp://192.0.2.1:{}" }} )";
  constexpr const char* kSrt = R"(path {{ url: "srt://192.0.2.1:{}" }} )";
  EXPECT_EQ(with(64, kRtp), "accepted");
  EXPECT_EQ(with(64, kSrt), "accepted");
  EXPECT_THAT(with(65, kRtp), HasSubstr("at most 64 paths; this one has 65"));
  EXPECT_THAT(with(65, kSrt), HasSubstr("at most 64"));
  EXPECT_THAT(with(3, R"(path {{ url: "rtp://192.0.2.1:6000" }} )"),
              HasSubstr("in this output twice"));
  EXPECT_THAT(with(1, kRtp, "clock { source: FEED }"), HasSubstr("cannot be FEED"));
  EXPECT_THAT(with(1, kRtp, R"(switch_gateways: true pair { name: "p" })"),
              HasSubstr("could switch apart"));
}

}  // namespace
}  // namespace sfn::test
