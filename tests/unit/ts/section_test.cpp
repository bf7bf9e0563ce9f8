#include <gmock/gmock.h>

#include <random>

#include "firmware/core/ts/component.h"
#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/text.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

using Match = ts::SectionFilter::Match;
using Outcome = ts::TableCollector::Outcome;

ts::Bytes sdt_section(unsigned version, unsigned number, unsigned last, std::uint8_t content) {
  return ts::make_section({ts::TableId::kSdt, 7, version, number, last}, ts::Bytes(300, content));
}

TEST(Crc, MatchesTheCatalogueValueAtEveryLength) {
  EXPECT_EQ(ts::crc32(from_hex("313233343536373839")), 0x0376E6E7U);
  std::mt19937 random{1};
  ts::Bytes bytes;
  std::uint32_t bit_by_bit = UINT32_MAX;
  while (bytes.size() < 700) {
    bit_by_bit ^= std::uint32_t{bytes.emplace_back(random())} << 24U;
    for (int bit = 0; bit < 8; ++bit)
      bit_by_bit = bit_by_bit << 1U ^ (bit_by_bit >> 31U) * 0x04C11DB7U;
    ASSERT_EQ(ts::crc32(bytes), bit_by_bit) << bytes.size();
  }
}

TEST(Pcr, UnwrapsToTheValueNearestTheDateEvenAtAWrap) {
  const ts::Pcr just_before{ts::Pcr::kWrap - 1s};
  EXPECT_EQ(just_before.unwrap(kSomeWrap + 5h), kSomeWrap - 1s);
  EXPECT_EQ((just_before + 2s).unwrap(kSomeWrap - 5h), kSomeWrap + 1s);
  EXPECT_EQ((just_before + 2s) - just_before, 2s);
}

TEST(SectionFilter, PassesWhatEqualsThePositiveValueAndDiffersFromTheNegative) {
  ts::SectionFilter filter{ts::Pid{0x50}, {{0x80}, {0xFE}}};
  filter.set_negative({{0, 0, 0, 0x20}, {0, 0, 0, 0xF0}});
  EXPECT_EQ(filter.match(ts::Pid{0x50}, from_hex("81 70 01 3f")), Match::kPassed);
  EXPECT_EQ(filter.match(ts::Pid{0x50}, from_hex("81 70 01 2f")), Match::kKnown);
  EXPECT_EQ(filter.match(ts::Pid{0x50}, from_hex("82 70 01 3f")), Match::kForeign);
  EXPECT_EQ(filter.match(ts::Pid{0x51}, from_hex("81 70 01 3f")), Match::kForeign);
}

TEST(SectionFilter, NoticesANewCrcUnderTheOldVersion) {
  auto filter = ts::SectionFilter::for_table(ts::Pid::kSdt, ts::TableId::kSdt);
  const auto first = sdt_section(1, 0, 0, 0);
  filter.hold_back_version(must(ts::Section::check(first)));
  EXPECT_EQ(filter.match(ts::Pid::kSdt, first), Match::kKnown);
  EXPECT_EQ(filter.match(ts::Pid::kSdt, sdt_section(2, 0, 0, 0)), Match::kPassed);
  EXPECT_EQ(filter.match(ts::Pid::kSdt, sdt_section(1, 0, 0, 9)), Match::kPassed);
  auto not_yet_current = first;
  not_yet_current[5] &= 0xFEU;
  EXPECT_EQ(filter.match(ts::Pid::kSdt, not_yet_current), Match::kForeign);
}

TEST(TableCollector, KeepsTheOldTableUntilEverySectionOfTheNewIsIn) {
  ts::TableCollector collector{ts::SectionFilter::for_table(ts::Pid::kSdt, ts::TableId::kSdt)};
  const auto take = [&](const ts::Bytes& bytes, Ticks time) {
    return collector.take(ts::Pid::kSdt, must(ts::Section::check(bytes)), Instant{time},
                          Instant{time - 5s});
  };
  EXPECT_EQ(take(sdt_section(1, 1, 1, 0), 1s), Outcome::kNothing);
  EXPECT_EQ(take(sdt_section(1, 0, 1, 0), 2s), Outcome::kChanged);
  EXPECT_EQ(collector.confirmed(), Instant{1s});
  EXPECT_EQ(take(sdt_section(1, 1, 1, 0), 3s), Outcome::kRepeated);
  EXPECT_EQ(take(sdt_section(2, 0, 1, 0), 4s), Outcome::kNothing);
  EXPECT_EQ(must(collector.table()).version, 1U);
  EXPECT_EQ(take(sdt_section(2, 1, 1, 0), 10s), Outcome::kNothing)
      << "section 0 is forgotten by now";
  EXPECT_EQ(take(sdt_section(2, 0, 1, 0), 11s), Outcome::kChanged);
}

TEST(SectionReader, ReadsSectionsPackedBackToBackAndDropsOneWithAHole) {
  ts::Bytes packed;
  std::vector<ts::Bytes> sections;
  std::vector<std::size_t> sizes;
  for (std::uint8_t size = 0; size < 200; ++size) {
    sections.push_back(
        ts::make_section({ts::TableId::kSdt}, ts::Bytes(std::size_t{size} * 2, size)));
    sizes.push_back(sections.back().size());
    packed.insert(packed.end(), sections.back().begin(), sections.back().end());
  }
  Stream stream;
  for (const auto& piece : dvbt2::cut_into_pieces(sizes)) {
    ts::Packet packet{};
    dvbt2::pipe(piece, ts::ByteView{packed}.subspan(piece.offset), ts::Pid::kSdt,
                static_cast<unsigned>(stream.size()), packet);
    stream.push_back(packet);
  }
  EXPECT_EQ(sections_on(stream, ts::Pid::kSdt), sections);
  stream.erase(stream.end() - 20);
  const auto rest = sections_on(stream, ts::Pid::kSdt);
  EXPECT_GE(rest.size(), 198U);
  EXPECT_THAT(rest, testing::IsSubsetOf(sections));
}

TEST(Tables, RandomBytesAreHarmless) {
  std::mt19937 random{1};
  std::size_t found = 0;
  for (int round = 0; round < 2000; ++round) {
    ts::Table table{.bodies = {ts::Bytes(random() % 100)}};
    for (auto& byte : table.bodies[0])
      byte = static_cast<std::uint8_t>(random() % 3 == 0 ? random() : random() % 4);
    const auto pmt = ts::parse_pmt(table);
    EXPECT_LE(ts::make_pmt(pmt).size(), std::max<std::size_t>(table.bodies[0].size(), 4) + 12);
    for (const auto& component : pmt.components) found += ts::languages_of(component).size();
    found += ts::parse_sdt(table).services.size() + ts::parse_nit(table).streams.size();
    const auto text = ts::decode_text(table.bodies[0]);
    EXPECT_EQ(ts::printable(text), text);
  }
  EXPECT_GT(found, 0U);
}

TEST(TimeTable, RoundTripsAcrossTheMjdWrapOf2038) {
  using std::chrono::year;
  EXPECT_EQ(ts::make_tdt(std::chrono::sys_days{year{1993} / 10 / 13} + 12h + 45min),
            from_hex("70 7005 c079 124500"));
  for (const Utc time : {Utc{std::chrono::sys_days{year{2038} / 4 / 22}},
                         Utc{std::chrono::sys_days{year{2040} / 1 / 1}}}) {
    EXPECT_EQ(ts::parse_time_table(ts::make_tdt(time)), time);
  }
  EXPECT_FALSE(ts::parse_time_table(from_hex("70 7005 c079 1a4500")));
}

TEST(Text, UsesTheSimplestTableThatHoldsTheName) {
  EXPECT_EQ(ts::encode_text("One"), from_hex("4f6e65"));
  EXPECT_EQ(ts::encode_text("é"), from_hex("05 e9"));
  EXPECT_EQ(ts::encode_text("Č"), from_hex("100002 c8"));
  EXPECT_EQ(ts::encode_text("中"), from_hex("15 e4b8ad"));
  for (const char* name : {"Ελλάδα", "القناة", "ערוץ", "ช่อง", "Москва €", "한국"}) {
    EXPECT_EQ(ts::decode_text(ts::encode_text(name)), name);
  }
  EXPECT_EQ(ts::decode_text(from_hex("86 c265 87 1b 0a")), "é??");
}

TEST(Component, HasATypeAndLanguagesInOneSpelling) {
  const ts::Component subtitles{
      0x06, {}, {{ts::Tag::kSubtitling, from_hex("474552 10 0001 0001")}}};
  EXPECT_EQ(ts::type_of(subtitles), ts::ComponentType::kSubtitles);
  EXPECT_THAT(ts::languages_of(subtitles), testing::ElementsAre("deu"));
  EXPECT_EQ(ts::type_of({0x06, {}, {{ts::Tag::kEnhancedAc3, {}}}}), ts::ComponentType::kAudio);
  EXPECT_EQ(ts::type_of({0x05, {}, {}}), ts::ComponentType::kData);
}

}  // namespace
}  // namespace sfn::test
