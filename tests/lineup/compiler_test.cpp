#include "firmware/config/plan_agreement.h"
#include "firmware/config/plan_change.h"
#include "firmware/core/time/calendar.h"
#include "firmware/lineup/plan_issue.h"
#include "firmware/lineup/viewer_changes.h"
#include "firmware/proto/lineup.pb.h"
#include "platform/storage.h"
#include "tests/lineup/lineups.h"

namespace sfn::test {
namespace {

using testing::AllOf;

lineup::Lineup compiled(const std::string& text) { return lineup::compile("l", text); }

std::string text_of_plan(const std::string& text, const std::string& name) {
  return compiled(text).plan_named(name)->file.text;
}

std::string refusal_of(const std::string& text) {
  try {
    compiled(text);
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
  return "it is valid";
}

std::string in_south(const std::string& change, const std::string& text = kSmallLineup) {
  return replaced(text, R"(site: "low")", R"(site: "low" )" + change);
}

std::string seen_by_viewers(const std::string& before, const std::string& after) {
  return lineup::viewer_changes(plans_by_region(compiled(before)),
                                plans_by_region(compiled(after)));
}

TEST(ALineup, GivesEachPlanTheOtherMultiplexesOfItsRegion) {
  const auto by_hand =
      config::parse_plan("", R"(stream_rules: 3 transport_stream_id: 2 original_network_id: 0x20fa
    frequency_hz: 506000000
    feed { name: "east" reference_pid: 0x1ff0 service { id: 103 name: "Three" channel: 3 } }
    dvbt { )" + kStatedMode + R"( }
    network { other_stream { transport_stream_id: 1 frequency_hz: 482000000
      dvbt { bandwidth_khz: 8000 fft: FFT_8K modulation: QPSK code_rate: RATE_1_2 guard_interval: GUARD_1_4 }
      service { id: 101 name: "One" channel: 1 source { feed: "east" } }
      service { id: 102 name: "Two" channel: 2 source { feed: "east" } } } })");
  EXPECT_EQ(compiled(kSmallLineup).plan_named("b-south")->file.fingerprint, by_hand.fingerprint);
}

TEST(ALineup, TheNationalExampleIsShortAndOneLineMovesAService) {
  const std::string text =
      platform::read_file(SFN_EXAMPLES "/lineup-national.txtpb", lineup::kLargestLineup);
  EXPECT_LT(std::ranges::count(text, '\n'), 300);
  const lineup::Lineup before = compiled(text);
  ASSERT_EQ(before.plans.size(), 120);
  for (const auto& plan : before.plans)
    EXPECT_EQ(config::parse_plan("", plan.file.text).fingerprint, plan.file.fingerprint)
        << plan.name;
  const std::string moved =
      replaced(text, R"(channel: 7 multiplex: "b")", R"(channel: 7 multiplex: "c")");
  EXPECT_EQ(seen_by_viewers(text, moved),
            "Viewers everywhere will see:\n  \"Drama\" moves from multiplex b to c.\n"
            "  A receiver that does not follow the NIT needs a new scan.\n");
}

TEST(ALineup, HasEveryFieldOfAPlan) {
  const std::set<std::string> compiled_in{"revision", "relay", "dvbt", "dvbt2"};
  const auto check = [&](const google::protobuf::Descriptor& type,
                         std::vector<const google::protobuf::Descriptor*> places) {
    for (int index = 0; index < type.field_count(); ++index) {
      const std::string& name = type.field(index)->name();
      EXPECT_TRUE(
          compiled_in.contains(name) ||
          std::ranges::any_of(
              places, [&](const auto* place) { return place->FindFieldByName(name) != nullptr; }))
          << name;
    }
  };
  check(*proto::Plan::descriptor(),
        {proto::Lineup::descriptor(), proto::Lineup::Multiplex::descriptor()});
  check(*proto::Service::descriptor(), {proto::Lineup::Service::descriptor()});
  check(*proto::Substitution::descriptor(), {proto::Lineup::Substitution::descriptor()});
}

TEST(ALineup, ARegionChangesOnlyWhatItNames) {
  const std::string text =
      in_south(R"(service { name: "One" id: 111 rename: "Éin \"Süd\"" keep_language: "deu" }
    service { name: "Two" absent: true } service { name: "Local" id: 120 multiplex: "b" hidden: true })");
  EXPECT_EQ(text_of_plan(text, "a-north"), text_of_plan(kSmallLineup, "a-north"));
  EXPECT_THAT(
      text_of_plan(text, "a-south"),
      AllOf(HasSubstr(R"(service { id: 111 name: "Éin \"Süd\"" channel: 1 keep_language: "deu" })"),
            Not(HasSubstr("Two")),
            HasSubstr(R"(service { id: 120 name: "Local" hidden: true source)")));
  EXPECT_THAT(seen_by_viewers(kSmallLineup, text),
              AllOf(testing::StartsWith("Viewers in south will see:"),
                    HasSubstr(R"("Two" ends, on channel 2.)"), HasSubstr(R"("Local" is new)")));
}

TEST(ALineup, APlanHasOnlyTheFeedsThatItNeeds) {
  const std::string text = replaced(kSmallLineup, "id: 103", R"(feed: "west" id: 103)") +
                           R"(feed { name: "west" reference_pid: 0x1ff1 })";
  EXPECT_THAT(text_of_plan(text, "b-north"), Not(HasSubstr("east")));
  EXPECT_THAT(
      text_of_plan(text, "a-north"),
      AllOf(Not(HasSubstr("west")), HasSubstr(R"(service { id: 103 name: "Three" channel: 3 })")));
  const std::string kept =
      replaced(text, "transport_stream_id: 2",
               R"(transport_stream_id: 2 feed { name: "east" keep { pid: 99 } })");
  const auto feeds = compiled(kept).plan_named("b-north")->file.plan.feeds;
  ASSERT_EQ(feeds.size(), 2);
  EXPECT_EQ(feeds.front().name, "east");
  EXPECT_EQ(feeds.front().kept.size(), 1);
}

TEST(ALineup, AnSfnOfAllRegionsAnnouncesOnlyWhatIsTrueInEach) {
  const std::string text =
      in_south(R"(service { name: "Two" absent: true })") +
      R"(multiplex { name: "n" transport_stream_id: 9 mode: "usual" uhf_channel: 40 }
                              service { name: "Nine" id: 109 multiplex: "n" })";
  EXPECT_EQ(compiled(text).plans.size(), 5);
  EXPECT_THAT(text_of_plan(text, "n"),
              AllOf(HasSubstr("One"), Not(HasSubstr("Two")), Not(HasSubstr("474000000"))));
  EXPECT_THAT(text_of_plan(text, "a-south"), AllOf(HasSubstr("Nine"), HasSubstr("626000000")));
  for (const char* change :
       {R"(service { name: "Nine" channel: 9 })", R"(service { name: "One" multiplex: "n" })",
        R"(multiplex { name: "n" uhf_channel: 41 })"})
    EXPECT_THAT(refusal_of(in_south(change, text)),
                HasSubstr("l:13: multiplex \"n\" has its frequency at l:16"))
        << change;
}

TEST(ALineup, EachPlpIsAStreamAndSubstitutionsFollowTheirServices) {
  const std::string plp = "modulation: QAM16 code_rate: RATE_1_2 blocks: 10 }";
  std::string text = replaced(kSmallLineup, R"(transport_stream_id: 2 mode: "usual")",
                              R"(transport_stream_id: 2 mode: "two")");
  text +=
      R"(mode { name: "two" )" + dvbt2_block("plp { id: 0 " + plp + " plp { id: 7 " + plp) + "}\n";
  text += R"(orders { key: "3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c" }
    substitution { name: "alert" alert: true service: 900 } substitution { name: "news" service: 901 replaces: "Two" })";
  EXPECT_THAT(refusal_of(text),
              HasSubstr("l:9: in multiplex \"b\", this service must name its plp, one of 0, 7"));
  text = replaced(text, "id: 103", "id: 103 plp: 7");
  EXPECT_THAT(text_of_plan(text, "a-north"),
              AllOf(HasSubstr("transport_stream_id: 0x0003"), HasSubstr("plp: 7"),
                    HasSubstr("replaces: 102"), HasSubstr(R"(network: "a-north")")));
  EXPECT_THAT(text_of_plan(text, "b-north"), AllOf(HasSubstr("alert"), Not(HasSubstr("news"))));
}

TEST(ALineup, ErrorsNameItsLines) {
  const std::vector<std::array<std::string, 3>> mistakes{
      {R"(channel: 2 multiplex: "a")", R"(channel: 2 multiplex: "c")",
       "l:8: no multiplex is named \"c\""},
      {"channel: 2", "channel: 3",
       R"(l:9: services "Two" and "Three" both have channel 3 (in north and south))"},
      {"id: 103", "id: 103 output_id: 101",
       "l:9: services \"One\" and \"Three\" would both go out as 101"},
      {"channel: 2", "channel: 2000", "l:8: channel is 2000, outside 1 to 1023"},
      {"id: 102", "id: 102 keep_language: \"english\"", "l:8: \"english\" is no language"},
      {R"(site: "low")", R"(feed { name: "eest" reference_pid: 0x1ff1 })",
       "l:13: the lineup has no feed \"eest\""},
      {"FFT_8K", "FFT_32K", "l:4: fft cannot be FFT_32K"},
      {"uhf_channel: 25", "uhf_channel: 22",
       R"(l:15: multiplexes "a" and "b" are on the same RF channel (in south))"},
      {"uhf_channel: 25", "uhf_channel: 5", "l:15: uhf_channel is 5"},
      {"transport_stream_id: 2", "transport_stream_id: 1",
       "l:6: multiplexes \"a\" and \"b\" both have transport stream"},
      {R"(channel: 3 multiplex: "b")", R"(channel: 3 multiplex: "a")",
       "l:6: multiplex \"b\" has no service"},
      {R"(name: "Three")", R"(name: "One")", "l:9: service \"One\" is listed already, at l:7"},
      {R"(site: "low")", R"(service { name: "Tow" channel: 9 })",
       "l:13: the lineup has no service \"Tow\" for this region to change; do you mean \"Two\"?"},
      {R"(site: "low")", R"(site: "far")", "l:13: site \"far\" is in region \"north\" already"},
      {R"(site: "low")", R"(neighbour: "nort")", "l:13: no other region is named"},
      {"reference_pid: 0x1ff0", "reference_pid: 0x1ff0 service { id: 5 }",
       "l:2: a lineup's feed has no service"},
      {"lead_s: 2", "time: \"2027-03-01\"", "l:3: a lineup's activation has no time"},
      {"lead_s: 2", "lead_s: 999999", "l:3: lead_s is 999999"},
      {"id: 101", "feed: \"eats\" id: 101",
       "l:7: no feed is named \"eats\"; do you mean \"east\"?"},
      {"id: 101", "", "l:7: service \"One\" needs the id"},
      {"channel: 1", "chanel: 1", "l:7:"},
      {"transport_stream_id: 2", "transport_stream_id: 2 plan_name: \"b\"",
       "l:6: two plans would be named \"b\""},
  };
  for (const auto& [old, fresh, wanted] : mistakes)
    EXPECT_THAT(refusal_of(replaced(kSmallLineup, old, fresh)), HasSubstr(wanted));
  EXPECT_THAT(
      refusal_of(replaced(in_south(R"(neighbour: "north")"), "uhf_channel: 22",
                          "frequency_hz: 498166000")),
      HasSubstr(
          "l:14: multiplex \"a\" of region \"south\" would jam multiplex \"b\" of its neighbour"));
}

TEST(APlanThatWasLeftOut, ContradictsTheOthers) {
  const auto plan = [](const std::string& text, const char* name) {
    return compiled(text).plan_named(name)->file.plan;
  };
  EXPECT_FALSE(
      config::contradiction(plan(kSmallLineup, "a-north"), plan(kSmallLineup, "b-north"), "b"));
  EXPECT_EQ(
      config::contradiction(plan(kSmallLineup, "a-north"), plan(with_two_moved(), "b-north"), "b"),
      "carries service 102, and so does multiplex b");
  EXPECT_EQ(
      config::contradiction(plan(with_two_moved(), "a-north"), plan(kSmallLineup, "b-north"), "b"),
      "announces service 102 in multiplex b, which does not carry it");
}

TEST(IssuingAPlan, ChangesOnlyItsRevisionAndItsTime) {
  const Utc time = parse_utc("2027-03-01T02:00:00Z").value();
  const std::string body = plan_text() + "\n# revision: 3, activation {\n";
  EXPECT_EQ(
      lineup::reissued("# Mine.\n" + body, 8, time, "lead_s: 5 "),
      "# Mine.\nrevision: 8\nactivation { time: \"2027-03-01T02:00:00Z\" lead_s: 5 }\n" + body);
  EXPECT_EQ(
      lineup::reissued(
          body + "\trevision : 0x7 activation: < lead_s: 1 # time\n time: '2026' \"-01-01\" >", 8,
          time),
      body + "\trevision : 8 activation: < lead_s: 1 # time\n time: \"2027-03-01T02:00:00Z\" >");
  const std::string json =
      R"({"transport_stream_id": 1, "original_network_id": 1, "revision": 4, "dvbt": {},
    "feed": [{"name": "east", "reference_pid": 8176, "service": [{"id": 101}]}]})";
  const auto issued = config::parse_plan("", lineup::reissued(json, 5, time));
  EXPECT_EQ(issued.plan.revision, 5);
  EXPECT_EQ(config::activation_of(issued), time);
  EXPECT_EQ(lineup::content_of(issued), lineup::content_of(config::parse_plan("", json)));
}

}  // namespace
}  // namespace sfn::test
