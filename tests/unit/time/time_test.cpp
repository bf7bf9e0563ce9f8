#include <gtest/gtest.h>

#include "firmware/core/time/calendar.h"
#include "tests/support/files.h"

namespace sfn::test {
namespace {

TEST(Period, RoundsDownOnBothSidesOfTheEpoch) {
  const Period third{10, 3};
  EXPECT_EQ(third.times(2), Ticks{6});
  EXPECT_EQ(third.times(-2), Ticks{-7});
  EXPECT_EQ(third.count_in(Ticks{9}), 2);
  EXPECT_EQ(third.count_in(Ticks{-1}), -1);
}

TEST(Period, MultipliesPastSixtyFourBits) {
  EXPECT_EQ((Period{1'000'000'007, 1'000'000'009}.times(1'000'000'009'000'000'000)),
            Ticks{1'000'000'007'000'000'000});
}

TEST(Phase, PicksTheNearestCycle) {
  EXPECT_EQ(nearest_with_phase(Instant{10'900ms}, 100ms, kSecond), Instant{11'100ms});
  EXPECT_EQ(nearest_with_phase(Instant{10'100ms}, 900ms, kSecond), Instant{9900ms});
  EXPECT_EQ(nearest_with_phase(Instant{-100ms}, 700ms, kSecond), Instant{-300ms});
}

TEST(Calendar, ReadsAndWritesDates) {
  EXPECT_EQ(Epoch{}.instant(must(parse_utc("2013-01-02"))), Instant{24h});
  EXPECT_EQ(to_string(must(parse_utc("2024-02-29 23:59:58.25Z"))), "2024-02-29T23:59:58.250000Z");
  for (const char* text :
       {"", "2023-02-29", "01/02/2024", "2024-01-01T24:00:00", "2024-01-01T10:00:60Z",
        "2024-01-01T10:00:00+24:00", "2024-01-01T10:00:00+02:60", "2024-01-01T10:00:00+2",
        "2024-01-01T10:00:00+02:", "2024-01-01T10:00:00Z+02:00", "2024-01-01T10:00:00 CET",
        "2024-01-01+02:00"}) {
    EXPECT_FALSE(parse_utc(text)) << text;
  }
}

TEST(Calendar, ReadsEveryFormOfRfc3339) {
  for (const char* text :
       {"2017-01-01T00:00:00+00:00", "2017-01-01T00:00:00-00:00", "2017-01-01t00:00:00z",
        "2017-01-01T05:45:00+05:45", "2016-12-31 20:30:00-03:30", "2017-01-01T01:00:00+0100",
        "2017-01-01T01:00:00+01", "2017-01-01T00:00:00.000000000000Z", "2016-12-31T23:59:60Z",
        "2016-12-31T15:59:60-08:00", "2017-01-01T00:59:60+01:00"}) {
    EXPECT_EQ(parse_utc(text), parse_utc("2017-01-01")) << text;
  }
  EXPECT_EQ(to_string(must(parse_utc("2024-03-01T00:30:00.25+01:00"))),
            "2024-02-29T23:30:00.250000Z");
}

TEST(Calendar, WritesDurationsAndRates) {
  EXPECT_EQ(to_string(Ticks{216'944us}), "216.944 ms");
  EXPECT_EQ(to_string(Ticks{-1500ms}), "-1.500 s");
  EXPECT_EQ(to_string(BitRate{5'000'001}), "5.000001 Mbit/s");
}

}  // namespace
}  // namespace sfn::test
