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
      site.extend(engine::SlotSpan::from_epoch(Period{27'000, 1}, 0, 4096), Instant{});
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

/// One lane twice: one gets its packets singly, and the other in runs, among another lane's. A slot
/// lasts a few ticks, so that many a packet arrives, or ends its wait, just as one leaves.
class TwinLanes {
 public:
  explicit TwinLanes(std::uint32_t seed) : random_(seed) { extend(); }

  /// `spacing` is the most between two packets.
  void offer_run(Ticks spacing) {
    Stream packets(1 + random_() % 64);
    std::vector<engine::PlainOffer> run;
    for (auto& packet : packets) {
      now_ += Ticks{random_() % static_cast<std::uint64_t>(spacing.count())};
      const auto pid = static_cast<ts::Pid>(0x100 + random_() % 2);
      packet = random_() % 5 == 0
                   ? ts::Packet::with_pcr(ts::Pid{0x100}, ts::Pcr{now_.time_since_epoch()})
                   : ts::Packet::stuffing(ts::Pid{0x100}, random_() % 16);
      const Ticks wait{20 + random_() % 100};
      const auto lanes = static_cast<std::uint8_t>(random_() % 8 == 0 ? 1 : 2 + random_() % 2);
      run.push_back({&packet, now_, wait, &tallies[1], pid, lanes});
      if (lanes != 1)
        singly.offer(packet, {.arrival = now_, .pid = pid, .wait = wait, .tally = tallies.data()});
    }
    in_runs.offer(run, engine::LaneIndex{1});
  }

  void disturb() {
    const auto kind = random_() % 24;
    for (auto* lane : {&singly, &in_runs}) {
      if (kind < 2) lane->lose(now_);
      if (kind < 4) lane->keep_slot(now_, Ticks{60}, kind % 2 == 0);
      if (kind == 4) lane->blind(now_, now_ + Ticks{100});
    }
    // Sometimes the grid comes late, and packets wait for it.
    while (random_() % 4 != 0 && singly.grid().first_at(now_ + Ticks{600}) == singly.grid().end())
      extend();
  }

  engine::Placer singly{Ticks{120}};
  engine::Placer in_runs = singly;
  std::array<engine::Tally, 2> tallies;

 private:
  void extend() {
    const Period slot{22, 3};
    const engine::Slot first = singly.has_grid() ? singly.grid().end() : 0;
    const auto slot_span = random_() % 2 == 0 ? engine::SlotSpan::from_epoch(slot, first, 200)
                                              : engine::SlotSpan::closed_by_mip(
                                                    slot, first, 200, Instant{slot.times(first)});
    singly.extend(slot_span, now_);
    in_runs.extend(slot_span, now_);
  }

  std::mt19937 random_;
  Instant now_;
};

// Which packets come in one run depends on the site, so it must change nothing.
TEST(Placer, PlacesARunJustAsItPlacesItsPacketsOneByOne) {
  std::int64_t proven = 0;
  std::int64_t dropped = 0;
  for (std::uint32_t seed = 1; seed <= 60; ++seed) {
    TwinLanes lanes{seed};
    for (int round = 0; round < 60; ++round) {
      lanes.offer_run(Ticks{11 + seed % 12});
      lanes.disturb();
      ASSERT_EQ(lanes.in_runs.apart_since(), lanes.singly.apart_since()) << seed;
    }
    ASSERT_TRUE(std::ranges::equal(lanes.in_runs.decided(), lanes.singly.decided())) << seed;
    ASSERT_TRUE(std::ranges::equal(lanes.in_runs.marks(), lanes.singly.marks())) << seed;
    for (const auto& tally : {lanes.tallies[1], lanes.in_runs.take_tally()}) {
      ASSERT_EQ(tally.placed, lanes.tallies[0].placed) << seed;
      ASSERT_EQ(tally.dropped, lanes.tallies[0].dropped) << seed;
    }
    proven += std::ranges::count(lanes.singly.marks(), 0);
    dropped += lanes.tallies[0].dropped;
  }
  EXPECT_GT(proven, 50'000);
  EXPECT_GT(dropped, 1000);
}

TEST(Placer, FollowsTheExampleThatExplainsTheProof) {
  // A slot leaves each millisecond. A starting queue may be 41 ms full, so this begins at 100.
  const auto time = [](int slot) { return Instant{(100 + slot) * 1ms}; };
  engine::Tally tally;
  engine::Placer lane{1ms};
  lane.extend(engine::SlotSpan::from_epoch(Period{27'000, 1}, 0, 4096), Instant{});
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
