#include <gmock/gmock.h>

#include <sstream>

#include "firmware/core/redundancy/repair.h"

namespace sfn::redundancy {
namespace {

constexpr Reference kCutBy{ts::Pid{0x1FF0}};

/// A letter is a packet, '.' a null packet and 'x' an errored one.
std::vector<ts::Packet> spelt(std::string_view letters) {
  std::vector<ts::Packet> packets;
  for (const char letter : letters) {
    packets.push_back(letter == '.'   ? ts::null_packet()
                      : letter == 'x' ? ts::lost_packet()
                                      : ts::Packet::stuffing(static_cast<ts::Pid>(letter)));
  }
  return packets;
}

std::string spelling_of(ts::Packets packets) {
  std::string letters;
  for (const ts::Packet& packet : packets)
    letters += packet.errored()                 ? 'x'
               : packet.pid() == ts::Pid::kNull ? '.'
                                                : static_cast<char>(packet.pid());
  return letters;
}

/// The carrier has a packet every 10 ms, and the cutter has learnt that by time 0. In `input`, a
/// number is a reference PCR in ms, "lose" a counted loss and "break" one of unknown size.
std::string cut(const std::string& input) {
  IntervalCutter cutter;
  std::string all;
  for (int time = -800; time < 0; time += 40) all += std::to_string(time) + " abc ";
  std::istringstream words{all + "0 mark " + input};
  std::string closed;
  for (std::string word; words >> word;) {
    if (word == "mark") closed.clear();
    if (word == "lose") cutter.lose(1);
    if (word == "break") cutter.cut();
    if (word == "mark" || word == "lose" || word == "break") continue;
    const auto packets =
        word.back() <= '9' && word.back() >= '0'
            ? std::vector{ts::Packet::with_pcr(kCutBy.pid, ts::Pcr{std::stoi(word) * 1ms})}
            : spelt(word);
    ts::Packets rest = packets;
    for (const Interval& one : cutter.take(rest, kCutBy, {})) {
      closed += std::to_string((one.end - ts::Pcr{0s}) / 1ms) + ":" +
                std::to_string(one.packets.size()) +
                (one.whole()     ? " whole "
                 : one.counted() ? " holes "
                                 : " uncounted ");
    }
  }
  return closed;
}

TEST(IntervalCutter, FollowsItsTable) {
  for (const auto& [input, intervals] : std::vector<std::pair<std::string, std::string>>{
           {"abc 40 a.c 80", "40:4 whole 80:4 whole "},
           {"axc 40", "40:4 holes "},
           {"a lose c 40", "40:4 holes "},
           {"ac 40", "40:3 uncounted "},
           {"ab break c 40 abc 80", "40:4 uncounted 80:4 whole "},
           // A reference PCR is lost here, or for every site.
           {"abcxabc 80", "80:8 holes "},
           {"abc.abc 80", "80:8 whole "},
           // One is no evidence of a jump, and two are.
           {"abc 11000 abc", ""},
           {"abc 11000 abc 80", "80:8 uncounted "},
           {"abc -200 abc 80", "80:8 uncounted "},
           {"abc 11000 abc 11040", "11000:4 uncounted 11040:4 whole "},
           {"abc 11000 abc 22000 abc 22040", "22000:8 uncounted 22040:4 whole "},
       }) {
    EXPECT_EQ(cut(input), intervals) << input;
  }
}

Interval interval_of(std::string_view letters,
                     Interval::Count count = Interval::Count::kConfirmed) {
  Interval interval{.packets = spelt(letters), .count = count};
  interval.recount_errors();
  return interval;
}

TEST(Repair, FillsHolesOnlyFromPacketsWhosePlaceIsCertain) {
  struct Row {
    const char* own;
    const char* open_run;
    const char* mended;
  };
  for (const auto& [own, run, mended] : std::vector<Row>{
           {"abxxef", "abcde", "abcdef"},
           {"abxxef", "abcd", "abxxef"},  // Nothing shows that it has lost no packet.
           {"abxxxf", "abde", "abxxxf"},  // And here it has lost one.
           {"abxxxfg", "abdefg", "abxxxfg"},
           {"axcx.f", "abcd.", "abcx.f"},  // A null packet is no anchor.
           {"axcxcf", "abcdc", "axcxcf"},  // Nor is one that comes twice.
           {"abxxef", "agcde", "abxxef"},  // They disagree.
           {"axxdef", "abxde", "abxdef"},
       }) {
    std::deque<Interval> queue{interval_of(own)};
    const auto packets = spelt(run);
    fill_holes(queue.front(), anchored_part(packets, queue));
    EXPECT_EQ(spelling_of(queue.front().packets), mended) << own << " with " << run;
  }
}

TEST(Repair, FindsAnAnchorInTheNextIntervalAndLeavesAnUncountedOneAlone) {
  std::deque<Interval> queue{interval_of("abxx"), interval_of("efgh")};
  const auto run = spelt("abcdxf");
  EXPECT_EQ(anchored_part(run, queue).size(), 6);
  Interval uncounted = interval_of("abxx", Interval::Count::kWrong);
  fill_holes(uncounted, run);
  EXPECT_EQ(uncounted.errored, 2);
}

TEST(Repair, SplicesTwoFadesOnlyWhereTheyOverlapInAnAnchor) {
  for (const auto& [head, tail, joined] : std::vector<std::array<std::string, 3>>{
           {"abcd", "xxxxxxxxdef", "abcdef"},
           {"abcdxxxx", "qcdef", "abcdef"},
           {"abc", "def", ""},
           {"abc.", ".ef", ""},
           {"acd", "def", ""},
           {"abcd", "cdf", ""},
       }) {
    const auto result =
        splice(ts::Pcr{0s}, spelt(head), interval_of(tail, Interval::Count::kWrong), 6);
    EXPECT_EQ(result ? spelling_of(result->packets) : "", joined) << head << " and " << tail;
  }
}

}  // namespace
}  // namespace sfn::redundancy
