#include <gmock/gmock.h>

#include "firmware/core/redundancy/mute_orders.h"
#include "firmware/core/redundancy/mute_reasons.h"

namespace sfn::redundancy {
namespace {

using channel::Time;
using testing::ElementsAre, testing::IsEmpty;

TEST(MuteReasons, AreReportedInOneOrderAndClearedOneByOne) {
  MuteReasons reasons;
  for (int reason = 0; reason <= static_cast<int>(MuteReason::kHomeCarrier); ++reason)
    reasons.set(static_cast<MuteReason>(reason), true);
  using enum MuteReason;
  for (const MuteReason next : {kOperator, kOrder, kHomeCarrier, kClock, kDate, kTiming, kDamage,
                                kPlan, kWitnesses, kListening}) {
    EXPECT_EQ(reasons.first(), next);
    EXPECT_EQ(reasons.asked_for(), next == kOperator || next == kOrder);
    reasons.set(next, false);
  }
  EXPECT_TRUE(reasons.empty());
}

void hear(MuteOrders& own, const MuteOrders& twin, Time now) {
  own.merge(twin.orders(), now);
  own.merge(twin.list(), now);
}

TEST(MuteOrders, OfTwinsThatMissedEachOthersComeToTheLastOrderForEachSite) {
  MuteOrders one;
  MuteOrders two;
  one.give("a", true, Time{10s});
  one.give("b", true, Time{11s});
  hear(two, one, Time{12s});
  one.give("c", true, Time{20s});
  one.give("a", false, Time{21s});
  two.give("d", true, Time{30s});
  // A site that was muted at 20 s does not take this list for a later word.
  EXPECT_LT(order_in(two.list(), "c").serial, Time{20s});
  hear(one, two, Time{40s});
  hear(two, one, Time{41s});

  EXPECT_THAT(one.list().sites, ElementsAre("b", "c", "d"));
  EXPECT_EQ(one.orders(), two.orders());
  EXPECT_GT(one.list().serial, Time{30s});
  EXPECT_FALSE(one.merge(two.orders(), Time{42s}) || one.merge(two.list(), Time{42s}));
}

TEST(MuteOrders, TakeTheWholeListOfAnOldTwinIfItIsNewer) {
  MuteOrders own{{Time{10s}, {"a", "b"}}, {}};
  EXPECT_FALSE(own.merge(channel::Mutes{Time{5s}, {"c"}}, Time{20s}));
  EXPECT_TRUE(own.merge(channel::Mutes{Time{15s}, {"b", "c"}}, Time{20s}));
  EXPECT_THAT(own.list().sites, ElementsAre("b", "c"));
  EXPECT_EQ(own.list().serial, Time{15s});
}

TEST(MuteOrders, StillLiftAMuteWhoseUnmuteHasBeenDropped) {
  MuteOrders orders;
  orders.give("off for long", true, Time{1s});
  orders.give("off for long", false, Time{2s});
  for (std::size_t site = 0; site < MuteOrders::kMostUnmutes; ++site)
    orders.give(std::to_string(site), false, Time{3s});

  EXPECT_EQ(orders.orders().size(), MuteOrders::kMostUnmutes);
  EXPECT_THAT(orders.list().sites, IsEmpty());
  EXPECT_EQ(order_in(orders.list(), "off for long"),
            (channel::SiteOrder{"off for long", Time{2s}, false}));
}

}  // namespace
}  // namespace sfn::redundancy
