#include "firmware/core/hls/playlist.h"

#include <gmock/gmock.h>

#include "firmware/core/time/calendar.h"

namespace sfn::hls {
namespace {

TEST(HlsPlaylist, ReadsRangesKeysAndDates) {
  const auto playlist = parse_playlist(
      "\xEF\xBB\xBF#EXTM3U\r\n#EXT-X-MEDIA-SEQUENCE:258\r\n"
      "#EXT-X-KEY:METHOD=AES-128,URI=\"k?a,b\"\n#EXTINF:1.5,x\n#EXT-X-BYTERANGE:188@376\na.ts\n"
      "#EXT-X-KEY:METHOD=AES-128,URI=\"other\",KEYFORMAT=\"drm\"\n"
      "#EXT-X-KEY:METHOD=AES-128,URI=\"k2\",IV=0x1F\n#EXT-X-DISCONTINUITY\n#EXTINF:2\n"
      "#EXT-X-PROGRAM-DATE-TIME:2031-05-06T09:38:09.250+02:30\n#EXT-X-BYTERANGE:376\na.ts\n"
      "#EXT-X-KEY:METHOD=NONE\n#EXTINF:2,\nb.ts\n#EXT-X-ENDLIST");
  const auto& all = playlist.segments;
  ASSERT_EQ(all.size(), 3);
  EXPECT_EQ(all[0].key_uri, "k?a,b");
  EXPECT_EQ(all[0].iv[14] * 256 + all[0].iv[15], 258);
  EXPECT_EQ(all[1].iv[14] * 256 + all[1].iv[15], 0x1F);
  EXPECT_EQ(all[1].range, (std::pair<std::int64_t, std::int64_t>{564, 376}));
  EXPECT_EQ(all[1].date, parse_utc("2031-05-06T07:08:09.25Z"));
  EXPECT_TRUE(all[1].discontinuity && !all[2].discontinuity && playlist.ended);
  EXPECT_EQ(all[2].position, 3500ms);
  EXPECT_EQ(all[2].key_uri, "");
}

TEST(HlsPlaylist, RefusesByName) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"#EXT-X-MAP:BYTERANGE=\"1@0\"", "line 2: the map has no URI"},
      {"#EXT-X-KEY:METHOD=SAMPLE-AES,URI=\"k\"", "SAMPLE-AES is not supported"},
      {"#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"a\",URI=\"a\"\n#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="
       "\"a\"\nv",
       "separate audio renditions"},
      {"#EXTINF:-1,\na", "no number"},
      {"#EXTINF:1e9,\na", "no number"},
      {"#EXT-X-KEY:METHOD=AES-128,URI=\"k\",KEYFORMAT=\"drm\"\n#EXTINF:1,\na", "DRM system"},
      {"a.ts", "no EXTINF"},
      {std::string(9000, 'a'), "over 8192 bytes"}};
  for (const auto& [body, cause] : cases) {
    EXPECT_THAT([&] { parse_playlist("#EXTM3U\n" + body); },
                testing::ThrowsMessage<std::invalid_argument>(testing::HasSubstr(cause)));
  }
}

TEST(VariantChoice, StartsLowDropsAtOnceAndClimbsWithCare) {
  const std::vector<hls::Variant> variants{{{200'000}, ""}, {{1'000'000}, ""}};
  hls::VariantChooser chooser;
  std::string chosen;
  for (int segment = 0; segment < 14; ++segment) {
    chosen += "lh"[chooser.choose(variants)];
    const BitRate line{segment == 5 || segment == 6 ? 900'000 : 30'000'000};
    chooser.downloaded(100'000, line.time_for(800'000).floor());
  }
  EXPECT_THAT(chosen, testing::MatchesRegex("lhhhhhll+h+"));
}

}  // namespace
}  // namespace sfn::hls
