// The channel's fields in plans and settings, and the parts that need no network.
#include "firmware/config/plan_firmware.h"
#include "firmware/core/channel/frame_group.h"
#include "tests/channel/satellite.h"

namespace sfn::test {
namespace {

template <class Parse>
std::string complaint_of(const Parse& parse, const std::string& text) {
  try {
    parse("file", text);
    return "";
  } catch (const std::invalid_argument& error) {
    return error.what();
  }
}

std::string head_with(const std::string& in_network) {
  return R"(output { path { url: "rtp://239.3.3.1:5000" } } tap { path { url: "rtp://239.1.1.1:5000" } }
            channel { key_file: "/key" network { name: "north" )" +
         in_network + " } }";
}

TEST(Keys, AreThoseOfRfc8032) {
  // Section 7.1, test 2.
  channel::SecretKey::Seed seed{};
  std::ranges::copy(from_hex("4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb"),
                    seed.begin());
  const channel::SecretKey key = must(channel::SecretKey::from_pem(channel::SecretKey{seed}.pem()));
  EXPECT_EQ(to_string(key.public_half()),
            "3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c");
  EXPECT_THAT(key.sign(from_hex("72")),
              testing::ElementsAreArray(
                  from_hex("92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da"
                           "085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00")));
}

TEST(APlanWithSubstitutions, IsToldWhatIsWrong) {
  const auto parse = [](const std::string& name, const std::string& text) {
    config::parse_plan(name, text);
  };
  const std::string key = to_string(made_up_key(1).public_half());
  for (const auto& [old, fresh, words] : std::vector<std::array<std::string, 3>>{
           {"replaces: 102", "replaces: 120", "no service of the plan goes out as 120"},
           {"\"news\"", "\"alert\"", "two substitutions are named"},
           {"\"news\"", "\"none\"", "stands for no substitution"},
           {"\"news\"", "\"the news\"", "letters, digits"},
           {"orders {", "#", "substitutions need orders"},
           {"orders {", "orders { feed: \"west\"", "no feed is named"},
           {"orders {", "orders { pid: 5", "from 0x0020"},
           {key, key.substr(1), "key 1 is no public key"},
           {key, std::string(64, '0'), "key 1 is no public key"}}) {
    EXPECT_THAT(complaint_of(parse, replaced(north_plan(), old, fresh)), HasSubstr(words));
  }
}

TEST(AHeadEndsChannel, IsToldWhatIsWrong) {
  const std::string slot =
      R"(timetable { substitution: "news" from: "23:30" until: "00:30" day: SUNDAY })";
  const std::string zone = R"(time_zone: "Europe/Madrid")";
  std::string many;
  for (int number = 0; number < 64; ++number)
    many += fmt::format(R"(}} network {{ name: "n{}")", number);
  for (const auto& [text, words] : std::vector<std::pair<std::string, std::string>>{
           {slot, "must name a zone"},
           {R"(time_zone: "Europe/Madird")", "must name a zone"},
           {R"(time_zone: "localtime")", "must name a zone"},
           {zone + replaced(slot, "23:30", "23.30"), "as in \"19:30\""},
           {zone + slot + R"(timetable { substitution: "x" from: "00:29" until: "01:00" })",
            "overlaps one of \"news\""},
           {R"(oldest_firmware: "0.2")", "as in \"0.2.0\""},
           {R"(sentinel { address: "https://site" })", "token_file"},
           {R"(} network { name: "north")", "two networks are named"},
           {many, "1 to 64 networks; this one has 65"}}) {
    EXPECT_THAT(complaint_of(head::parse_settings, head_with(text)), HasSubstr(words));
  }
}

TEST(ATimetable, FollowsTheWallClockThroughSummerTimeAndTheEndOfTheWeek) {
  const auto settings = head::parse_settings("", head_with(R"(time_zone: "Europe/Madrid"
      timetable { substitution: "late" from: "23:30" until: "00:30" day: SUNDAY }
      timetable { substitution: "night" from: "02:15" until: "02:45" })"));
  for (const auto& [time, name] :
       std::vector<std::pair<std::string, std::string>>{{"2027-01-03T22:29:59Z", ""},
                                                        {"2027-01-03T22:30:00Z", "late"},
                                                        {"2027-01-03T23:29:59Z", "late"},
                                                        {"2027-01-03T23:30:00Z", ""},
                                                        {"2027-01-04T22:30:00Z", ""},
                                                        {"2027-07-04T21:30:00Z", "late"},
                                                        {"2027-03-28T00:30:00Z", ""},
                                                        {"2027-03-28T01:30:00Z", ""},
                                                        {"2027-10-31T00:30:00Z", "night"},
                                                        {"2027-10-31T01:30:00Z", "night"}}) {
    const auto* slot = settings.channel->networks[0].timetable.at(must(parse_utc(time)));
    EXPECT_EQ(slot == nullptr ? "" : slot->substitution, name) << time;
  }
}

TEST(TheFirmwareThatAPlanNeeds, FollowsFromItsFieldsAndItsRules) {
  const auto needs = [](const std::string& plan) {
    return config::to_string(config::parse_plan("", plan).needs_firmware);
  };
  EXPECT_EQ(needs(plan_text()), "0.1.0");
  EXPECT_EQ(needs(plan_text() + " stream_rules: 2"), "0.2.0");
  EXPECT_EQ(needs(plan_text() + " stream_rules: 3"), "0.3.0");
  EXPECT_EQ(needs(plan_text() + " activation { time: '2027-03-01 02:00:00.5Z' }"), "0.1.0");
  EXPECT_EQ(needs(plan_text() + " activation { time: '2027-03-01T02:00:00+00:00' }"), "0.3.0");
  EXPECT_EQ(needs(replaced(plan_text(), "id: 102", "id: 102 channel: 1 hd_simulcast_channel: 2")),
            "0.2.0");
}

int fields_and_values_in(const google::protobuf::Descriptor& message) {
  int count = message.field_count();
  for (int index = 0; index < message.nested_type_count(); ++index)
    count += fields_and_values_in(*message.nested_type(index));
  for (int index = 0; index < message.enum_type_count(); ++index)
    count += message.enum_type(index)->value_count();
  return count;
}

TEST(TheFirmwareThatAPlanNeeds, IsKnownForEveryField) {
  const auto& file = *proto::Plan::descriptor()->file();
  int count = 0;
  for (int index = 0; index < file.message_type_count(); ++index)
    count += fields_and_values_in(*file.message_type(index));
  for (int index = 0; index < file.enum_type_count(); ++index)
    count += file.enum_type(index)->value_count();
  EXPECT_EQ(count, 253) << "plan.proto has grown; say in plan_firmware.cpp which release reads it";
}

TEST(ShortFrames, FormTheSameGroupsWhereverASiteStarts) {
  constexpr Ticks kFrame = 7ms;
  const auto groups_from = [&](int first) {
    channel::FrameGrouper grouper;
    std::vector<std::pair<Utc, std::uint64_t>> all;
    for (int number = first; number < 1000; ++number) {
      const auto group = grouper.take(Epoch{}.utc(kSomeDay + number * kFrame), kFrame,
                                      static_cast<std::uint64_t>(number), true);
      if (group) all.emplace_back(group->start, group->fingerprint);
    }
    return all;
  };
  const auto whole = groups_from(0);
  EXPECT_EQ(whole.size(), 55);
  for (int first = 1; first < 40; ++first) {
    const auto late = groups_from(first);
    EXPECT_TRUE(std::equal(late.rbegin(), late.rend(), whole.rbegin())) << first;
  }
}

}  // namespace
}  // namespace sfn::test
