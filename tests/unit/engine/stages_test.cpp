#include <gtest/gtest.h>

#include <random>

#include "firmware/core/engine/carousel.h"
#include "firmware/core/engine/place.h"
#include "firmware/core/engine/stamp.h"
#include "tests/support/feeds.h"

namespace sfn::test {
namespace {

TEST(Stamper, CountsEveryPacketBetweenTwoReferencePcrs) {
  const engine::FeedPlan plan{.name = "east", .reference_pid = kReferencePid};
  engine::Stamper stamper{plan};
  engine::Dating dating{.epoch = {}, .date = kSomeWrap};
  const auto reference = [](Instant time) {
    return ts::Packet::with_pcr(kReferencePid, ts::Pcr{time.time_since_epoch()});
  };
  const Stream head{ts::null_packet(), reference(kSomeWrap - Ticks{50}), ts::null_packet()};
  const Stream tail{reference(kSomeWrap + Ticks{50}), ts::null_packet()};
  EXPECT_EQ(stamper.push(head, dating), 3U);
  stamper.lose(1);
  EXPECT_EQ(stamper.push(tail, dating), 1U);
  ASSERT_EQ(stamper.front().packets.size(), 3U);
  EXPECT_EQ(stamper.front().arrival(2), kSomeWrap + Ticks{16});
  EXPECT_EQ(stamper.front().first_at(kSomeWrap + Ticks{16}), 2U);
  EXPECT_EQ(stamper.front().first_at(kSomeWrap + Ticks{17}), 3U);
}

TEST(Stamper, GivesUpAnIntervalThatOutgrowsItsBuffer) {
  const engine::FeedPlan plan{.name = "east", .reference_pid = kReferencePid};
  engine::Stamper stamper{plan};
  engine::Dating dating{.epoch = {}, .date = Instant{}};
  for (const Ticks time : {0ms, 40ms}) {
    const auto reference = ts::Packet::with_pcr(kReferencePid, ts::Pcr{time});
    stamper.push({&reference, 1}, dating);
    stamper.lose(1'000'000'000);
  }
  EXPECT_TRUE(stamper.empty());
}

TEST(Carrier, NoticesOneMissingPacketOnceItKnowsTheRate) {
  using Count = engine::Carrier::Count;
  engine::Carrier carrier;
  const Period slot = BitRate{70'000'000}.time_for(ts::kPacketBits);
  EXPECT_EQ(carrier.judge(slot.times(1862), 1862), Count::kUnknown);
  for (int i = 0; i < 8; ++i) carrier.judge(slot.times(1860 + i) + Ticks{i % 2 * 20}, 1860 + i);
  EXPECT_EQ(carrier.judge(slot.times(1862), 1861), Count::kWrong);
  EXPECT_EQ(carrier.judge(slot.times(1862), 1863), Count::kWrong);
  EXPECT_EQ(carrier.judge(slot.times(1862), 1862), Count::kRight);
}

TEST(Placer, ASlotIsProvenOnlyIfNoQueueBeforeTheStartCouldChangeIt) {
  for (std::uint32_t seed = 1; seed <= 40; ++seed) {
    std::mt19937 random{seed};
    engine::Tally tally;
    std::vector<engine::Placer> sites(2, engine::Placer{50ms});
    for (auto& site : sites)
      site.extend(engine::Stretch::from_epoch(Period{27'000, 1}, 0, 4096), Instant{});
    sites[1].blind(Instant{}, Instant{1s});
    Instant now;
    for (unsigned count = 0; now < Instant{3500ms}; ++count) {
      const bool early = now < Instant{1s};
      const engine::Offer offer{.arrival = now,
                                .pid = static_cast<ts::Pid>(count % 8000),
                                .wait = random() % 9 == 0
                                            ? std::nullopt
                                            : std::optional<Ticks>{(1 + random() % 2) * 25ms},
                                .tally = &tally};
      sites[0].offer(ts::null_packet(), offer);
      if (!early) sites[1].offer(ts::null_packet(), offer);
      now += Ticks{random() % (early ? 2000 * seed : 40'000 + 1000 * seed)};
    }
    std::size_t proven = 0;
    for (std::size_t slot = 0; slot < 3400; ++slot) {
      if (sites[1].marks()[slot] != 0) continue;
      ++proven;
      ASSERT_EQ(sites[0].decided()[slot].pid(), sites[1].decided()[slot].pid())
          << seed << " " << slot;
    }
    EXPECT_TRUE(proven > 1000 || (seed > 9 && seed < 19)) << seed;
  }
}

TEST(Placer, FollowsTheExampleThatExplainsTheProof) {
  // A slot leaves each millisecond. A starting queue may be 41 ms full, so this begins at 100.
  const auto time = [](int slot) { return Instant{(100 + slot) * 1ms}; };
  engine::Tally tally;
  engine::Placer lane{1ms};
  lane.extend(engine::Stretch::from_epoch(Period{27'000, 1}, 0, 4096), Instant{});
  const auto offer = [&](int slot, char name) {
    lane.offer(ts::null_packet(),
               {.arrival = time(slot), .pid = static_cast<ts::Pid>(name), .tally = &tally});
  };
  offer(10, 'A');
  lane.lose(time(10));
  offer(11, 'B');
  offer(13, 'C');

  std::string slots;
  for (std::size_t slot = 110; slot < lane.decided().size(); ++slot) {
    const ts::Pid pid = lane.decided()[slot].pid();
    slots += pid == ts::Pid::kNull ? '-' : static_cast<char>(pid);
    slots += lane.marks()[slot] != 0 ? "? " : " ";
  }
  EXPECT_EQ(slots, "A B? -? C ");
}

TEST(Carousel, CountersFollowFromTheBeatAndRunOnWhenATableGrows) {
  const ts::Pid pid{0x100};
  engine::Carousel carousel;
  std::optional<unsigned> last;
  for (std::int64_t beat = 1000; beat < 1040; ++beat) {
    const auto size = static_cast<std::size_t>(1 + beat / 7 % 3);
    carousel.load({{pid, {Stream(size, ts::Packet::with_pcr(pid, ts::Pcr{0s}))}}});
    carousel.start_beat(beat, engine::StreamRules::kFirst);
    for (std::size_t j = 0; carousel.next_due() != kNever;) {
      const ts::Packet packet = carousel.pop();
      EXPECT_EQ(packet.counter(), last.value_or(packet.counter()));
      last = (packet.counter() + 1) % 16;
      EXPECT_TRUE(!packet.pcr() ||
                  packet.counter() == (static_cast<std::size_t>(beat) * size + j++) % 16);
    }
    ASSERT_TRUE(last);
  }
}

}  // namespace
}  // namespace sfn::test
