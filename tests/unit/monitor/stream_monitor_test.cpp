// Cases of TR 101 290 in which a running site and `sfntool verify` must agree.
#include "firmware/monitor/stream_monitor.h"

#include <gmock/gmock.h>

#include "tests/support/files.h"

namespace sfn::test {
namespace {

using TestNames = std::set<std::string>;

/// One service, with its video and PCRs on kVideo. A packet leaves each millisecond.
class MadeUpService {
 public:
  static constexpr ts::Pid kPmt{0x100};
  static constexpr ts::Pid kVideo{0x101};

  struct Recipe {
    int seconds = 4;
    std::string video = "02 e101 f000";  ///< Its entry in the PMT.
    int pts_interval_ms = 40;
    int scrambled_until_ms = 0;
    int cat_until_ms = 0;
  };

  explicit MadeUpService(const Recipe& recipe) {
    for (int ms = 0; ms < recipe.seconds * 1000; ++ms) {
      if (ms % 100 == 1) {
        add_table(ts::Pid::kPat, ts::TableId::kPat, "0001 e100");
      } else if (ms % 100 == 3) {
        add_table(kPmt, ts::TableId::kPmt, "e101 f000 " + recipe.video);
      } else if (ms % 100 == 5 && ms < recipe.cat_until_ms) {
        add_table(ts::Pid::kCat, ts::TableId::kCat, "");
      } else if (ms % 10 == 0) {
        add_video(ms, ms % recipe.pts_interval_ms == 0, ms < recipe.scrambled_until_ms);
      } else {
        packets.push_back(ts::null_packet());
      }
    }
  }

  Stream packets;

 private:
  void add(ts::Packet packet) {
    packet.set_counter(counters_[packet.pid()]++);
    packets.push_back(packet);
  }

  void add_table(ts::Pid pid, ts::TableId table, const std::string& body) {
    Stream own;
    ts::packetize(ts::make_section({table, 1}, from_hex(body)), pid, own);
    add(own.at(0));
  }

  void add_video(int ms, bool has_pts, bool scrambled) {
    ts::Packet packet = ts::Packet::stuffing(kVideo);
    ts_set_adaptation(packet.bytes.data(), 7);
    packet.set_pcr(ts::Pcr{ms * 1ms});
    if (has_pts) {
      packet.set_unit_start();
      std::ranges::copy(from_hex("000001e0 0000 8080 05 2100010001"), packet.bytes.begin() + 12);
    }
    ts::store16(packet.bytes, 186, static_cast<std::uint16_t>(ms));
    if (scrambled) packet.bytes[3] |= 0x80U;
    add(packet);
  }

  std::map<ts::Pid, unsigned> counters_;
};

/// The tests of priorities 1 and 2 that fail live. The same must fail in `verify`.
TestNames failing_in_both(const Stream& stream) {
  monitor::StreamMonitor live{"feed", 1};
  for (std::size_t at = 0; at < stream.size(); at += 200) {
    live.take(ts::Packets{stream}.subspan(at, 200), Ticks{1ms}, {});
    live.review({});
  }
  TestNames names;
  const TestNames on_file = failed_checks(stream);
  for (const auto& test : live.review({}).tests()) {
    if (test.errors() > 0) names.insert(test.name());
    EXPECT_EQ(on_file.contains(test.name()), test.errors() > 0) << test.name();
  }
  return names;
}

TEST(ARepeatedCounter, IsAnErrorAfterFifteenLostPackets) {
  Stream stream = MadeUpService{{}}.packets;
  ASSERT_THAT(failing_in_both(stream), testing::IsEmpty());
  for (std::size_t lost = 0; lost < 15; ++lost) stream[1010 + 10 * lost] = ts::null_packet();
  EXPECT_THAT(failing_in_both(stream), testing::Contains("Continuity_count_error"));
}

TEST(ARepeatedCounter, IsNoErrorInOneDuplicateWithItsOwnPcr) {
  Stream stream = MadeUpService{{}}.packets;
  ts::restamp(stream[1011] = stream[1010], 1ms);
  EXPECT_THAT(failing_in_both(stream), testing::IsEmpty());

  Stream thrice = stream;
  ts::restamp(thrice[1012] = thrice[1011], 1ms);
  EXPECT_EQ(failing_in_both(thrice), TestNames{"Continuity_count_error"});
  stream[1011].bytes[12] ^= 1U;
  EXPECT_EQ(failing_in_both(stream), TestNames{"Continuity_count_error"});
}

TEST(ACatThatStops, IsAnErrorOnlyWhilePacketsAreScrambled) {
  const auto failing = [](int scrambled_until_ms, int cat_until_ms) {
    return failing_in_both(MadeUpService{
        {.seconds = 14, .scrambled_until_ms = scrambled_until_ms, .cat_until_ms = cat_until_ms}}
                               .packets);
  };
  EXPECT_THAT(failing(14'000, 14'000), testing::IsEmpty());
  EXPECT_EQ(failing(14'000, 2000), TestNames{"CAT_error"});
  EXPECT_EQ(failing(14'000, 0), TestNames{"CAT_error"});
  EXPECT_THAT(failing(2000, 2000), testing::IsEmpty());
}

TEST(StillPictures, AreExemptFromThePtsTest) {
  const auto failing = [](const std::string& video) {
    return failing_in_both(
        MadeUpService{{.seconds = 6, .video = video, .pts_interval_ms = 2000}}.packets);
  };
  for (const char* moving :
       {"02 e101 f000", "02 e101 f003 0201 1c", "1b e101 f006 2804 4d401e 3f",
        "24 e101 f00f 380d 01 60000000 b00000000000 5d 1f", "1b e101 f002 2800"}) {
    EXPECT_EQ(failing(moving), TestNames{"PTS_error"}) << moving;
  }
  for (const char* still : {"02 e101 f003 0201 1d", "1b e101 f006 2804 4d401e bf",
                            "24 e101 f00f 380d 01 60000000 b00000000000 5d 5f"}) {
    EXPECT_THAT(failing(still), testing::IsEmpty()) << still;
  }
}

/// An EIT section is given up after its first packet. The counter then goes on from `counter`, with
/// the end of another section, and with a whole one.
Stream with_eit_given_up(unsigned counter, bool indicator, bool in_packet_of_its_own) {
  Stream stream = MadeUpService{{}}.packets;
  Stream eit;
  for (const int filling : {1, 2, 3}) {
    const ts::Bytes body(200, static_cast<std::uint8_t>(filling));
    ts::packetize(ts::make_section({ts::TableId::kEitSchedule, 1}, body), ts::Pid::kEit, eit);
  }
  stream[1011] = eit[0];
  for (unsigned next = 0; next < 3; ++next) {
    stream[1013 + next] = eit[3 + next];
    stream[1013 + next].set_counter(counter + next);
  }
  if (!indicator) return stream;
  if (in_packet_of_its_own)
    stream[1012] = ts::Packet::with_pcr(ts::Pid::kEit, ts::Pcr{0s}, counter - 1);
  ts::Packet& marked = stream[in_packet_of_its_own ? 1012 : 1013];
  if (!in_packet_of_its_own) ts_set_adaptation(marked.bytes.data(), 1);
  marked.set_discontinuity();
  return stream;
}

TEST(AJumpOfTheEitsCounter, IsNoErrorAtADiscontinuityIndicator) {
  for (unsigned counter = 0; counter < 16; ++counter) {
    for (const bool own_packet : {false, true}) {
      EXPECT_THAT(failing_in_both(with_eit_given_up(counter, true, own_packet)), testing::IsEmpty())
          << counter;
    }
    EXPECT_THAT(failing_in_both(with_eit_given_up(counter, false, false)),
                testing::Not(testing::IsEmpty()))
        << counter;
  }
}

}  // namespace
}  // namespace sfn::test
