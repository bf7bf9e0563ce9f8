#include <bitstream/mpeg/pes.h>
#include <gmock/gmock.h>

#include "firmware/core/hls/dated_feed.h"
#include "firmware/core/hls/injector.h"
#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/pes.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

constexpr Ticks kPicture = 40ms;
constexpr Ticks kDecoderDelay = 500ms;

/// Two seconds of pictures, whose counters start afresh.
hls::Media made_up_segment(Ticks start, BitRate rate, bool discontinuity) {
  Stream packets;
  const std::array programs{ts::Program{ts::ServiceId{1}, ts::Pid{0x20}}};
  ts::packetize(ts::make_pat({}, 0, programs), ts::Pid::kPat, packets);
  const auto per_picture = rate.time_for(ts::kPacketBits).count_in(kPicture);
  for (unsigned counter = 0; counter < 50 * per_picture; ++counter) {
    const Ticks time = start + counter / per_picture * kPicture;
    auto packet = ts::Packet::stuffing(ts::Pid{0x100}, counter);
    if (counter % per_picture == 0) {
      packets.push_back(ts::Packet::with_pcr(ts::Pid{0x100}, ts::Pcr{time}, counter - 1));
      packet.set_unit_start();
      std::uint8_t* pes = &packet.bytes[4];
      pes_init(pes);
      pes_set_streamid(pes, 0xE0);
      pes_set_headerlength(pes, 0);
      pes_set_pts(pes,
                  static_cast<std::uint64_t>(ts::Pcr{time + kDecoderDelay}.ticks().count() / 300));
    }
    packets.push_back(packet);
  }
  return hls::index_media({.duration = 2s, .discontinuity = discontinuity}, ts::as_bytes(packets));
}

/// Takes its clock from the first PCR, as a receiver with a perfect crystal would.
struct Decoder {
  void take(const ts::Packet& packet, Ticks now) {
    if (packet.pid() != ts::Pid{0x100}) return;
    if (const auto pcr = packet.pcr()) {
      zero = zero.value_or(*pcr + -now);
      clock_errors += *pcr == *zero + now ? 0 : 1;
      return;
    }
    const auto step = continuity.follow(packet);
    counter_errors +=
        step == ts::Continuity::Step::kGap || step == ts::Continuity::Step::kRepeat ? 1 : 0;
    if (const auto pts = ts::presentation_time(packet)) {
      const Ticks shown = now + (*pts - (must(zero) + now));
      longest_step =
          std::max(longest_step, std::chrono::abs(shown - last_shown.value_or(shown) - kPicture));
      last_shown = shown;
      ++pictures;
    }
    buffer.push_back(must(last_shown));
    least_ahead = std::min(least_ahead, buffer.back() - now);
    while (buffer.size() > 1 && buffer.front() <= now) buffer.pop_front();
    fullest = std::max(fullest, buffer.size());
  }

  std::optional<ts::Pcr> zero;
  ts::Continuity continuity;
  std::deque<Ticks> buffer;
  std::optional<Ticks> last_shown;
  Ticks least_ahead = 1h;
  Ticks longest_step{};
  std::size_t fullest = 0;
  int pictures = 0;
  int clock_errors = 0;
  int counter_errors = 0;
};

TEST(Injector, KeepsADecoderFedForAnHourOfVaryingBandwidth) {
  const std::vector<hls::Variant> variants{{{250'000}, ""}, {{2'000'000}, ""}};
  hls::VariantChooser chooser;
  hls::Injector injector{{40'000'000}, false};
  Decoder decoder;
  Ticks fetched{};
  Ticks now = 6s;
  std::array<int, 2> chosen{};
  Ticks source = ts::Pcr::kWrap - 100s;
  for (int segment = 0; segment < 1800; ++segment, source += 2s) {
    const bool jumps = segment % 400 == 399;
    if (jumps) source -= 777s;
    const std::size_t variant = chooser.choose(variants);
    ++chosen.at(variant);
    const std::int64_t bits = variants[variant].bandwidth.per_second * 2;
    const Ticks took = BitRate{segment / 30 % 2 == 0 ? 5'000'000 : 700'000}.time_for(bits).floor();
    chooser.downloaded(static_cast<std::size_t>(bits / 8), took);
    fetched = std::max(fetched, now - 30s) + took;
    now = std::max(now, fetched);
    injector.add(made_up_segment(source, variants[variant].bandwidth, jumps), now);
    while (!injector.empty()) {
      now = std::max(now, injector.due());
      decoder.take(injector.pop(now), now);
    }
  }
  EXPECT_THAT(chosen, testing::Each(testing::Gt(600)));
  EXPECT_EQ(decoder.pictures, 1800 * (2s / kPicture));
  EXPECT_EQ(decoder.clock_errors + decoder.counter_errors, 0);
  EXPECT_LE(decoder.longest_step, kPicture);
  EXPECT_GT(decoder.least_ahead, kDecoderDelay - 10ms);
  EXPECT_LE(decoder.fullest,
            variants[1].bandwidth.time_for(ts::kPacketBits).count_in(kDecoderDelay + kPicture));
}

TEST(Injector, PacesSegmentsOfOneAndEightMegabitsByTheirPcrsAndRidesOutAStall) {
  hls::Injector injector{{40'000'000}, false};
  Decoder decoder;
  Ticks now{};
  for (int segment = 0; segment < 8; ++segment) {
    if (segment == 5) now += 3s;
    injector.add(made_up_segment(segment * 2s, {segment % 2 == 0 ? 1'000'000 : 8'000'000}, false),
                 now);
    const Ticks start = std::max(now, injector.due());
    while (!injector.empty()) {
      now = std::max(now, injector.due());
      decoder.take(injector.pop(now), now);
    }
    EXPECT_LT(std::chrono::abs(now - start - (2s - kPicture)), 10ms);
  }
  EXPECT_EQ(decoder.pictures, 8 * (2s / kPicture));
  EXPECT_EQ(decoder.clock_errors + decoder.counter_errors, 0);
  EXPECT_GT(decoder.least_ahead, kDecoderDelay - 10ms);
}

/// All that a feed makes of four segments, of which every second is dated `late`.
Stream dated_feed(Ticks late, hls::Rules rules, int first = 0) {
  hls::DatedFeed feed;
  for (int number = first; number < 4; ++number) {
    auto media = made_up_segment(number * 2s, {1'000'000}, false);
    media.segment.sequence = number;
    const Instant start = kSomeDay + number * 2s + number % 2 * late;
    feed.add(std::make_unique<hls::Dated>(hls::date_media(media, start, kDecoderDelay, rules)));
  }
  Stream all;
  for (feed.seek(kSomeDay + first * 2s + 1s); feed.knows_next();)
    std::ranges::copy(feed.next().packets, std::back_inserter(all));
  return all;
}

int pictures_in(const Stream& stream) {
  return static_cast<int>(std::ranges::count_if(stream, ts::starts_pes));
}

TEST(DatedFeed, LosesNothingToOverlappingDatesUnderVersionTwo) {
  const int whole = pictures_in(dated_feed(0s, hls::Rules::kFirst));
  EXPECT_LT(pictures_in(dated_feed(20ms, hls::Rules::kFirst)), whole);
  for (const Ticks late : {4ms, 20ms, 300ms}) {
    const Stream feed = dated_feed(late, hls::Rules::kSecond);
    EXPECT_NEAR(pictures_in(feed), whole, 1);
    ts::Continuity continuity;
    for (const auto& packet : feed) {
      if (packet.pid() != ts::Pid{0x100} || !packet.has_payload()) continue;
      ASSERT_NE(continuity.follow(packet), ts::Continuity::Step::kGap) << late / 1ms;
    }
    const Stream joined = dated_feed(late, hls::Rules::kSecond, 2);
    EXPECT_TRUE(std::equal(joined.rbegin(), joined.rend(), feed.rbegin()));
  }
}

TEST(Cues, MoveWithThePicturesAcrossPacketsAndTheWrap) {
  constexpr ts::Pid kCuePid{0x500};
  auto media = made_up_segment(10s, {1'000'000}, false);
  media.components.push_back({0x86, kCuePid, {}});
  // Its pts_adjustment is -1, and its descriptors fill two packets.
  ts::BitWriter cue;
  cue.put(12, 0xFC3).put(12, 300).put(15, 0).ones(33).append(ts::Bytes(290));
  Stream packets;
  ts::packetize(ts::with_crc(cue.bytes()), kCuePid, packets);
  for (const auto& packet : packets) media.packets.push_back({2s, packet});
  const auto adjustment_in = [&](const Stream& stream) {
    const ts::Bytes moved = sections_on(stream, kCuePid).at(0);
    EXPECT_EQ(ts::crc32(moved), 0U);
    ts::BitReader in{moved};
    in.skip(39);
    return ts::Pcr{Ticks{(in.get<std::int64_t>(33) + 1) * 300}};
  };
  const auto shift_in = [&](const Stream& stream) {
    return ts::Pcr{must(ts::presentation_time(*std::ranges::find_if(stream, ts::starts_pes))) -
                   media.first_pts};
  };
  for (const auto rules : {hls::Rules::kFirst, hls::Rules::kSecond}) {
    Stream dated;
    for (const auto& one : hls::date_media(media, kSomeDay, kDecoderDelay, rules).packets)
      dated.push_back(one.packet);
    EXPECT_EQ(adjustment_in(dated), rules == hls::Rules::kFirst ? ts::Pcr{0s} : shift_in(dated));
  }

  hls::Injector injector{{40'000'000}, true};
  Stream injected;
  media.segment.discontinuity = true;
  for (int turn = 0; turn < 2; ++turn) {
    injected.clear();
    for (injector.add(media, 0s); !injector.empty();)
      injected.push_back(injector.pop(injector.due()));
  }
  EXPECT_EQ(shift_in(injected), ts::Pcr{2s});
  EXPECT_EQ(adjustment_in(injected), ts::Pcr{2s});
}

}  // namespace
}  // namespace sfn::test
