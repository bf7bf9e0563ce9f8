// What a multiplex says of the rest of its network.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "firmware/config/older_rules.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/text.h"
#include "firmware/selftest/orders.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

/// The link of the made-up feeds, to service 102 as it is in the feed and on air.
constexpr const char* kLinkInFeed = "4a07 0400 0001 0066 05";
constexpr const char* kLinkOnAir = "4a07 0102 20fa 0016 05";

bool has_bytes(const ts::Bytes& bytes, std::string_view hex) {
  return !std::ranges::search(bytes, from_hex(hex)).empty();
}

Stream network_feed() { return build({.duration = 16s, .eit = true, .network = true}); }

/// The latest SDT other of each stream.
std::map<int, ts::Sdt> other_sdts(const Stream& stream) {
  std::map<int, ts::Sdt> found;
  for (const auto& bytes : sections_on(stream, ts::Pid::kSdt)) {
    const auto section = must(ts::Section::check(bytes));
    if (section.header().table != ts::TableId::kSdtOther) continue;
    found[section.header().extension] =
        ts::parse_sdt({.bodies = {{section.body().begin(), section.body().end()}}});
  }
  return found;
}

/// Each kind of EIT section: its table, stream and service.
std::set<std::array<int, 3>> guide_of(const Stream& stream) {
  std::set<std::array<int, 3>> kinds;
  for (const auto& section : sections_on(stream, ts::Pid::kEit)) {
    const auto address = ts::address_of_eit(section);
    EXPECT_TRUE(ts::Section::check(section));
    EXPECT_EQ(section[13], section[0]) << "last_table_id";
    kinds.insert({section[0], ts::number(address.stream.id), ts::number(address.id)});
  }
  return kinds;
}

class NetworkTables : public testing::Test {
 protected:
  const Stream feed = network_feed();
  const Stream output = run_site(plan_of(kNetworkPlan), feed).stream();
  const Stream first = extract_plp(output, 1);
};

TEST_F(NetworkTables, DescribeTheOtherPlpsAndStreams) {
  EXPECT_THAT(failed_checks(output), IsEmpty());
  std::vector<std::string> services;
  for (const auto& [stream, sdt] : other_sdts(first)) {
    EXPECT_EQ(ts::number(sdt.original_network), 0x20FA);
    for (const auto& entry : sdt.services) {
      const auto label = must(ts::service_label(entry.descriptors));
      services.push_back(fmt::format("{:x} {} type {} {} {}", stream, ts::number(entry.id),
                                     label.type, ts::decode_text(label.name), entry.eit_schedule));
    }
  }
  EXPECT_THAT(services, ElementsAre("9 904 type 1 Channel 4 true", "9 905 type 2 Elsewhere true",
                                    "9 906 type 25 Planned false", "102 22 type 1 Channel 2 true",
                                    "103 103 type 1 Channel 3 true"));
  EXPECT_EQ(guide_of(first), (std::set<std::array<int, 3>>{{0x4E, 0x101, 101},
                                                           {0x50, 0x101, 101},
                                                           {0x4F, 0x102, 22},
                                                           {0x60, 0x102, 22},
                                                           {0x4F, 0x103, 103},
                                                           {0x60, 0x103, 103},
                                                           {0x4F, 9, 904},
                                                           {0x60, 9, 904},
                                                           {0x4F, 9, 905},
                                                           {0x60, 9, 905}}));
}

TEST_F(NetworkTables, GiveChannelsCellsAndRawDescriptors) {
  const auto psi = psi_of(first);
  const auto streams = must(psi.nit()).streams;
  ASSERT_EQ(streams.size(), 4U);
  EXPECT_EQ(ts::encode(streams[0].descriptors),
            from_hex("4103 006501"
                     "7f19 04 01 0001 4b 32 0000 02d34440 00 0001 02df7940 05 03 02ebae40"
                     "f00101 5f0400000029 8304 0065c001 5f0400000028 8804 0065fc33 5f0400000029"
                     "871e 01 054e6f727468 535745 04 0065fc01 02 05536f757468 535745 04 0065fc01"));
  EXPECT_TRUE(has_bytes(ts::encode(streams[1].descriptors),
                        "04 0016fc02 02 05536f757468 535745 04 0016fc0c"));
  EXPECT_TRUE(has_bytes(ts::encode(streams[2].descriptors), "8304 00674000"));
  EXPECT_TRUE(has_bytes(ts::encode(streams[3].descriptors),
                        "4109 038801 038902 038a19 7f0d 04 00 0002 03 34 0005 03041840 00 f00109"));
  EXPECT_EQ(psi.entry(ts::ServiceId{101})->descriptors.back().body, from_hex("61622e63"));
}

TEST_F(NetworkTables, LinkToTheIdsOnAir) {
  for (const auto pid : {ts::Pid::kSdt, ts::Pid::kEit}) {
    const auto sections = sections_on(first, pid);
    ASSERT_GT(sections.size(), 10U);
    for (const auto& section : sections)
      EXPECT_TRUE(has_bytes(section, kLinkOnAir) && !has_bytes(section, kLinkInFeed));
  }
}

TEST_F(NetworkTables, KeepPidsInTheirPlpsAlone) {
  const Stream kept = only(extract_plp(output, 2), ts::Pid{0x770});
  ASSERT_GT(kept.size(), 120U);
  EXPECT_EQ(kept.back().bytes[8] - kept.front().bytes[8], kept.size() - 1);
  EXPECT_THAT(only(first, ts::Pid{0x770}), IsEmpty());
  const auto nits = sections_on(extract_plp(output, 7), ts::Pid::kNit);
  EXPECT_GT(nits.size(), 10U);
  EXPECT_THAT(nits, testing::Each(sections_on(feed, kFinishedNitPid).front()));
}

TEST_F(NetworkTables, ChangeTheLocalTimeWhenThePlanSays) {
  const auto sections = sections_on(first, ts::Pid::kTdt);
  ASSERT_GT(sections.size(), 20U);
  std::set<bool> seen;
  for (std::size_t at = 0; at + 1 < sections.size(); at += 2) {
    const Utc time = must(ts::parse_time_table(sections[at]));
    EXPECT_EQ(ts::parse_time_table(sections[at + 1]), time);
    const bool changed = time >= must(parse_utc("2026-02-22T00:00:20Z"));
    seen.insert(changed);
    EXPECT_TRUE(
        has_bytes(sections[at + 1],
                  fmt::format("581a 535745 02 0{}00 eea5000020 0200 425241 0f 0330 dbe5000000 0330",
                              changed ? 2 : 1)));
  }
  EXPECT_EQ(seen.size(), 2U);
}

TEST(OtherPlps, GetPresentAndFollowingByDefaultAndNothingUnderVersionOne) {
  const auto first_plp = [](const std::string& rules) {
    return extract_plp(run_site(plan_of(rules + kThreePlpPlan), network_feed()).stream(), 1);
  };
  const Stream second = first_plp("stream_rules: 2");
  EXPECT_EQ(guide_of(second),
            (std::set<std::array<int, 3>>{
                {0x4E, 0x101, 101}, {0x50, 0x101, 101}, {0x4F, 0x102, 102}, {0x4F, 0x103, 103}}));
  const auto entry = other_sdts(second).at(0x102).services.at(0);
  EXPECT_TRUE(entry.eit_present_following && !entry.eit_schedule);

  const Stream old = first_plp("");
  EXPECT_EQ(guide_of(old).size(), 2U);
  EXPECT_THAT(other_sdts(old), IsEmpty());
  EXPECT_TRUE(has_bytes(sections_on(old, ts::Pid::kSdt).back(), kLinkInFeed));
}

TEST(FinishedTables, ReplaceOursOnTheirOwnPids) {
  const Stream feed = network_feed();
  const auto plan = simple_plan("dvbt {}",
                                "keep { pid: 0x11 replaces: SDT } keep { pid: 0x12 replaces: EIT } "
                                "keep { pid: 0x700 replaces: TIME }");
  const Stream output = run_site(plan, feed).stream();
  for (const auto& [from, to] : {std::pair{ts::Pid::kSdt, ts::Pid::kSdt},
                                 {ts::Pid::kEit, ts::Pid::kEit},
                                 {kUnnamedPid, ts::Pid::kTdt}}) {
    const auto sent = sections_on(output, to);
    EXPECT_GT(sent.size(), 20U);
    const auto offered = sections_on(feed, from);
    EXPECT_FALSE(std::ranges::search(offered, sent).empty()) << ts::to_string(to);
  }
}

TEST(Cat, GoesWithScrambledPacketsThatHaveNoDescriptorUnderVersionTwo) {
  const auto undeclared = [](ts::Pmt& pmt) { pmt.descriptors.clear(); };
  const Stream feed = build({.duration = 4s, .scrambled = true, .edits = {{0s, 0, undeclared}}});
  EXPECT_THAT(failed_checks(run_site(simple_plan(), feed).stream()), Contains("CAT_error"));
  EXPECT_THAT(failed_checks(run_site(simple_plan("stream_rules: 2 dvbt {}"), feed).stream()),
              IsEmpty());
}

TEST(FirstRules, AreToldOfTheFaultsThatTouchThePlan) {
  EXPECT_THAT(config::faults_of_first_rules(simple_plan()), IsEmpty());
  EXPECT_THAT(config::faults_of_first_rules(plan_of(kNetworkPlan)), IsEmpty());
  EXPECT_THAT(
      config::faults_of_first_rules(plan_of(kThreePlpPlan)),
      ElementsAre(HasSubstr("in-band"), HasSubstr("guide"), HasSubstr("PLP 1: after deleted"),
                  HasSubstr("PLP 2: after deleted"), HasSubstr("L1-ACE")));
  const auto nordig = simple_plan("dvbt {} network { private_data_specifier: 0x29 }",
                                  "service { id: 1 channel: 1 }");
  EXPECT_THAT(config::faults_of_first_rules(nordig), ElementsAre(HasSubstr("NorDig")));
  EXPECT_EQ(nordig.nit.streams[0].descriptors.back().body, from_hex("0001 fc01"));
}

TEST(ChannelLists, GoOnInAnotherDescriptorAndAreRefusedPastASection) {
  const auto with_services = [](int count) {
    std::string services;
    for (int id = 1; id <= count; ++id)
      services += fmt::format("service {{ id: {0} channel: {0} }} ", id);
    return simple_plan("dvbt {} network { channel_list { id: 1 name: 'A' country: 'NOR' } }",
                       services);
  };
  const auto descriptors = with_services(70).nit.streams[0].descriptors;
  EXPECT_EQ(descriptors.end()[-2].body.size(), 7U + 62 * 4);
  EXPECT_EQ(descriptors.back().body.size(), 7U + 8 * 4);
  EXPECT_THAT([&] { with_services(95); }, testing::ThrowsMessage<std::invalid_argument>(
                                              HasSubstr("a section has room for 1002")));
}

TEST(OlderRules, APlanIsToldWhatRules3WouldMend) {
  EXPECT_THAT(config::faults_of_second_rules(simple_plan()), IsEmpty());
  EXPECT_THAT(config::faults_of_second_rules(plan_of(full_plan())),
              ElementsAre(HasSubstr("cells")));
  EXPECT_THAT(config::faults_of_second_rules(simple_plan("dvbt {}" + substitutions_text())),
              ElementsAre(HasSubstr("stay black")));
  EXPECT_THAT(config::faults_of_second_rules(
                  plan_of("stream_rules: 3" + full_plan() + substitutions_text())),
              IsEmpty());
}

}  // namespace
}  // namespace sfn::test
