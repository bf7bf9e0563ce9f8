#include <gmock/gmock.h>

#include "firmware/core/ts/text.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

const std::string& typed_plan() {
  static const std::string text = R"(transport_stream_id: 0x0101
original_network_id: 8442
feed {
  name: "east"
  reference_pid: 0x1ff0
  service { id: 101 name: "Télé" priority: LOW }
}
dvbt {}
)";
  return text;
}

std::string with(const std::string& from, const std::string& to) {
  std::string text = typed_plan();
  return text.replace(text.find(from), from.size(), to);
}

std::string complaint_about(const std::string& text) {
  try {
    config::parse_plan("p", text);
    return "none";
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
}

TEST(PlanFile, ReadsTheSameHoweverItWasSaved) {
  const std::string& text = typed_plan();
  std::string crlf;
  for (const char c : text) crlf += c == '\n' ? "\r\n" : std::string{c};
  const auto utf16 = [&](const std::string& from, const char* order) {
    return must(ts::convert_text(from, "UTF-8", order));
  };
  const std::string json =
      R"({"transportStreamId": 257, "original_network_id": "0x20FA", "dvbt": {}, "epoch": null,
      "feed": [{"name": "east", "referencePid": 8176, "service": [{"id": 101, "name": "T\u00e9lé", "priority": "LOW"}]}]})";
  const auto plain = config::parse_plan("p", text);
  for (const auto& variant :
       {"\xEF\xBB\xBF" + text, crlf, "\xFF\xFE" + utf16(crlf, "UTF-16LE"),
        "\xFE\xFF" + utf16(text, "UTF-16BE"), utf16(text, "UTF-16LE"),
        with("0x0101", "257  # A comment."), json, "\xFF\xFE" + utf16(json, "UTF-16LE")}) {
    const auto file = config::parse_plan("p", variant);
    EXPECT_EQ(file.fingerprint, plain.fingerprint);
    EXPECT_EQ(file.plan.services.front().labelling.name, from_hex("05 54 e9 6c e9"));
  }
  EXPECT_NE(config::parse_plan("p", with("LOW", "HIGH")).fingerprint, plain.fingerprint);
}

TEST(PlanFile, PutsRawDescriptorsInTheNit) {
  const auto file =
      config::parse_plan("p", typed_plan() + "network { raw_descriptor: '4A02 00fF' }");
  EXPECT_EQ(ts::encode(file.plan.nit.descriptors), from_hex("4a 02 00 ff"));
}

TEST(PlanFile, WarnsOfATransmitterWhoseL1WouldDiffer) {
  const auto t2 =
      with("dvbt {}", dvbt2_block("plp { modulation: QAM16 code_rate: RATE_3_5 blocks: 33 }"));
  EXPECT_THAT(config::parse_plan("p", t2 + "transmitter { id: 2 cell_id: 0 }").warnings,
              testing::IsEmpty());
  EXPECT_THAT(config::parse_plan("p", t2 + "transmitter { id: 2 cell_id: 9 }").warnings,
              testing::ElementsAre(testing::HasSubstr("transmitter 2 has its own cell_id")));
}

TEST(PlanFile, NamesTheLineAndTheCause) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {with("0x1ff0", "0x2000"), "p:5: reference_pid is 8192, outside 22 to 8190.*"},
      {with("id: 101", "id: 0101"), "p:6: 0101 has a leading zero.*"},
      {with("id: 101", "idd: 101"), "p:6: .*no field named \"idd\".*"},
      {with("LOW", "low"),
       "p:6: priority cannot be low; did you mean LOW. If not, the choices are NORMAL, LOW, HIGH"},
      {with("LOW", "\"LOW\""), "p:6: priority cannot be \"LOW\"; leave the quotes out.*"},
      {with("dvbt {}", "DVBT {}"),
       "p:8: Plan has no field named \"DVBT\"; did you mean dvbt. .* dvbt2, .*"},
      {with("dvbt {}", "dvbt {} // DVB-T"), "p:8: a comment starts with #.*"},
      {with("\"east\"", "\u201Ceast\u201D"), "p:4: this line has curly quotes.*"},
      {with("\"east\"", "\"east\u201D"), "p:4: this line has curly quotes.*"},
      {with("\"east\"", "\"east"), "p:4: this text has no closing quote"},
      {with("\"east\"", "east"), "p:4: name cannot be east; text goes in double quotes"},
      {with("id: 101", "id:\u00A0101"), "p:6: this line has a no-break space.*"},
      {with("id: 101", "id = 101"), "p:6: write id: with a colon.*"},
      {with("id: 101", "id: -1"), "p:6: id cannot be -1; it is never negative"},
      {with("id: 101", "id: 99999999999"), "p:6: id cannot be 99999999999; that is too large"},
      {with("id: 101", "id: 101 id: 102"), "p:6: id is given twice"},
      {with("id: 101", "id: 101 hidden: yes"),
       "p:6: hidden cannot be yes; the choices are true, false"},
      {with("dvbt {}", "dvbt {} longest_wait_ms: 50ms"),
       "p:8: longest_wait_ms cannot be 50ms; it takes a whole number.*"},
      {with("dvbt {}", "dvbt { mode { modulation: 16QAM } }"),
       "p:8: modulation cannot be 16QAM; the choices are .*QAM16.*"},
      {with("dvbt {}", "dvbt {} dvbt2 {}"), "p:8: give dvbt or dvbt2, not both"},
      {with("dvbt {}", "dvbt: true"), "p:8: dvbt is a block.*"},
      {with("dvbt {}", "dvbt {\n\n"), "p:8: this dvbt has no closing \\}"},
      {with("dvbt {}", "dvbt {} }"), "p:8: this \\} closes nothing"},
      {"{\"eit\":\n\"eit_none\"}", "p:2: eit cannot be eit_none; did you mean EIT_NONE.*"},
      {with("Télé", "T\xE9l\xE9"), "p:6: this text is not UTF-8.*"},
      {with("Télé", "a\\nb"), "p:6: name has a control character"},
      {with("Télé", std::string(127, 'x')), "p:6: name takes 127 bytes.*126"},
      {with("LOW", "LOW keep_language: 'french'"), "p:6: \"french\" is no language.*"},
      {with("LOW }", "LOW }\nservice { id: 102 output_id: 101 }"),
       "p:7: service 102 .* service 101 .*p:6.* both go out as 101.*"},
      {with("LOW }", "LOW }\nremap { from: 40 to: 50 } remap { from: 41 to: 50 }"),
       "p:7: PIDs 0x0028 and 0x0029 are both.*"},
      {with("dvbt {}", "dvbt {} network { raw_descriptor: '4a02ff' }"),
       "p:8: a raw_descriptor is.*"},
      {with("dvbt {}", "dvbt {} network { raw_descriptor: '4a01-1' }"),
       "p:8: a raw_descriptor is.*"},
      {with("dvbt {}", "dvbt {} network { raw_descriptor: '4a7f" + std::string(254, '0') + "' }"),
       "p:8: raw descriptors have at most 128 bytes.*"},
      {with("LOW }", "LOW } keep { pid: 0x10 }"), "p:6: PID 0x0010 is one of the site's own.*"},
      {with("LOW }", "LOW } keep { pid: 0x15 }"), "p:6: PID 0x0015 has the MIPs.*"},
      {with("LOW }", "LOW } keep { pid: 50 } keep { pid: 50 }"), "p:6: PID 0x0032 is kept twice"},
      {with("LOW }", "LOW } keep { pid: 50 plp: 1 }"), "p:6: each plp must be.*"},
      {with("LOW }", "LOW } keep { pid: 50 replaces: NIT } keep { pid: 51 replaces: NIT }"),
       "p:6: another PID replaces.*"},
      {with("LOW", "LOW list_channel { list: 1 channel: 2 }"),
       "p:6: the network has no channel_list with id 1"},
      {with("dvbt {}", "dvbt {} eit: EIT_NONE eit_other: EIT_ALL"),
       "p:8: eit_other cannot keep more.*"},
      {with("dvbt {}", "dvbt {} local_time { country: 'se' offset_minutes: 60 }"),
       "p:8: country must be three capitals.*"},
      {with("dvbt {}",
            "dvbt {} local_time { country: 'PRT' offset_minutes: -60 change { time: "
            "'2027-01-01T00:00:00Z' offset_minutes: 60 } }"),
       "p:8: a TOT has one sign.*"},
      {with("dvbt {}",
            "dvbt {} network { other_stream { transport_stream_id: 2 source { feed: 'west' } "
            "service { id: 1 } service { id: 2 } } }"),
       "p:8: a source must name one of the plan's feeds, and none is named \"west\""},
      {with("dvbt {}", ""), "p: the plan needs either dvbt.*"},
      {with("dvbt {}", "dvbt { mips { feed: 'west' } }"), "p:8: no feed is named \"west\""},
      {with("dvbt {}", "dvbt {} stream_rules: 99"),
       "p:8: this firmware knows stream_rules up to 3.*"},
      {with("dvbt {}", "dvbt {} frequency_hz: 474000000"), "p:8: the NIT gives the mode.*"},
      {with("dvbt {}", dvbt2_block("plp { modulation: QAM16 code_rate: RATE_3_5\nblocks: 34 }")),
       "p:10: 34 blocks.* 33"},
      {with("dvbt {}", dvbt2_block("plp { modulation: BPSK code_rate: RATE_3_5 blocks: 9 }")),
       "p:9: modulation cannot be BPSK.*"},
      {with("dvbt {}", dvbt2_block("")), "p:8: a plan has 1 to 8 PLPs.*"},
      {with("name: \"east\"", "on_loss: CARRY_ON"),
       "p:3: a feed needs a name.*\np:4: the first feed.*"},
      {"{\n\"feed\": [{},\n{\"nme\": 1}]}",
       "p:3: Feed has no field named \"nme\"; did you mean name.*"},
      {"{\n\"feed\": [\n}", "p:3: invalid JSON.*"},
      {std::string{"// a comment"} + '\0' + "1\n{}", "p:1: invalid JSON: it must start with.*"},
      {std::string{"// a comment"} + '\0' + "\"a\"\n{}", "p:1: invalid JSON: it must start with.*"},
      {std::string{"// a comment"} + '\0' + "[]\n{}", "p:1: invalid JSON: it must start with.*"},
      {"{\"transport_stream_id\": 1, \"original_network_id\": 1, \"dvbt\": {},\n\"feed\": "
       "[{\"name\": \"a\",\n\"reference_pid\": 1\n,\"service\": [{\"id\": 1}]}]}",
       "p:3: reference_pid is 1.*"},
      {std::string(2 << 20, ' '), "p: larger than the limit of 1 MiB"},
  };
  for (const auto& [text, pattern] : cases)
    EXPECT_THAT(complaint_about(text), testing::MatchesRegex(pattern));
}

TEST(PlanRules, StayWhatThePlanSaysWhenNewerOnesExist) {
  const auto rules_of = [](const std::string& field) {
    const std::string text = R"(transport_stream_id: 1 original_network_id: 1 dvbt {}
        feed { name: "east" reference_pid: 99 service { id: 1 } } )";
    return ts::number(
        config::parse_plan("p", text + field, engine::StreamRules{4}).plan.stream_rules);
  };
  EXPECT_EQ(rules_of(""), 1);
  EXPECT_EQ(rules_of("stream_rules: 1"), 1);
  EXPECT_EQ(rules_of("stream_rules: 2"), 2);
  EXPECT_EQ(rules_of("stream_rules: 3"), 3);
  EXPECT_THROW(rules_of("stream_rules: 5"), std::invalid_argument);
}

}  // namespace
}  // namespace sfn::test
