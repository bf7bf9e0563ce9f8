// The erasure code and the collector, with the head-end's sender and no simulated site.
#include <malloc.h>

#include <fstream>

#include "firmware/maintenance/bundle_collector.h"
#include "firmware/sfnhead/main_thread/carousel_sender.h"
#include "tests/maintenance/unlinked_network.h"

namespace sfn::maintenance {
namespace {

using State = BundleCollector::State;
using testing::HasSubstr;

/// A head-end's carousel with one bundle, and a site's folder.
class BundleOnAir {
 public:
  BundleOnAir(std::size_t size, BitRate rate, Ticks start = {})
      : bundle_(test::made_up_bundle("1.1", size)), now_(Utc{20'000 * 24h} + start) {
    const test::ScratchFile file{platform::bytes_of(bundle_)};
    manifest_ = manifest_of(file.path(), "1.1");
    const BundleFiles own{head_end_.folder(), manifest_};
    own.remove_other_bundles();
    platform::write_durably(own.bundle(), bundle_);
    link_.carousel = std::make_unique<head::CarouselLink>();
    link_.date_offset = now_.time_since_epoch() - box_.uptime().time_since_epoch();
    head::Settings settings;
    settings.carrier.service.maintenance_pids = {kUsualPids[0]};
    settings.channel.emplace().maintenance = {{}, {20'000}, rate};
    sender_.emplace(settings, link_, box_).set_content({.bundle = own});
  }

  BundleFiles files() const { return {site_.folder(), manifest_}; }
  bool has_arrived() const { return platform::read_file(files().bundle(), SIZE_MAX) == bundle_; }

  /// Until `is_over`, which is asked after each step. Returns how long that took.
  Ticks run(BundleCollector& collector, const std::function<bool()>& is_over) {
    const Utc began = now_;
    for (; !is_over() && now_ - began < 10h; now_ += 20ms) {
      box_.step();
      while (auto packet = link_.carousel->outgoing.pop()) {
        packet->set_counter(counter_++);
        if (!loses(now_ - began)) inlet_.offer({}, {&*packet, 1}, kUsualPids);
      }
      inlet_.read([&](const Piece& piece) {
        if (const auto* shard = std::get_if<Shard>(&piece)) collector.take(edit(*shard));
      });
      while (collector.state() == State::kChecking) collector.check_next_block();
    }
    return now_ - began;
  }
  Ticks finish(BundleCollector& collector) {
    return run(collector, [&] { return collector.state() == State::kComplete; });
  }

  std::function<bool(Ticks)> loses = [](Ticks) { return false; };
  std::function<Shard(Shard)> edit = std::identity{};

 private:
  std::string bundle_;
  Manifest manifest_;
  test::SimulatedDisk head_end_;
  test::SimulatedDisk site_;
  Utc now_;
  test::SimulatedBox box_{now_, {}};
  head::ChannelLink link_;
  std::optional<head::CarouselSender> sender_;
  daemon::CarouselInlet inlet_;
  unsigned counter_ = 0;
};

/// The time that the bundle's own bytes take at the carousel's rate, with no overhead at all.
Ticks bare_length(std::size_t size, BitRate rate) {
  return rate.time_for(8).times(static_cast<std::int64_t>(size));
}

// SFN_BUNDLE_MB gives another size, for docs/performance.md.
TEST(ABundle, ArrivesWithin1Point3TimesItsLengthThroughLossAndFades) {
  const auto size = static_cast<std::size_t>(test::number_from("SFN_BUNDLE_MB", 4)) * 1'000'000;
  // So that it lasts from 10 minutes to 3 hours, whatever the size.
  for (const Ticks length : {Ticks{10min}, Ticks{55min}, Ticks{3h}}) {
    const BitRate rate{8 * static_cast<std::int64_t>(size) / (length / 1s)};
    std::mt19937 random{static_cast<unsigned>(length / 1s)};
    BundleOnAir air{size, rate, static_cast<int>(random() % 86'400) * 1s};
    air.loses = [&](Ticks time) { return random() % 1000 == 0 || (time + 55min) % 1h < 1min; };
    BundleCollector collector{air.files()};
    const Ticks taken = air.finish(collector);
    EXPECT_TRUE(air.has_arrived());
    EXPECT_LE(taken * 10, bare_length(size, rate) * 13);
    fmt::print("{} min long: {} thousandths of that\n", length / 1min,
               taken * 1000 / bare_length(size, rate));
  }
}

TEST(ABundle, OfAnySizeArrivesThoughAThirdOfItsShardsAreLost) {
  for (const std::size_t size : {4, 1079, 69'055, 69'056, 69'057, 300'000}) {
    BundleOnAir air{size, {1'000'000}, size * 1s};
    std::mt19937 random{1};
    air.loses = [&](Ticks) { return random() % 15 == 0; };
    BundleCollector collector{air.files()};
    air.finish(collector);
    EXPECT_TRUE(air.has_arrived()) << size;
  }
}

TEST(ABundle, ResumesAfterAPowerCutThatLostSomeWrites) {
  BundleOnAir air{1'000'000, {1'000'000}};
  std::optional<BundleCollector> collector{air.files()};
  const Ticks first = air.run(*collector, [&] { return collector->percent() >= 80; });
  collector.reset();
  std::fstream{air.files().with_ending(".shards"), std::ios::in | std::ios::out}.seekp(300'000)
      << std::string(40'000, '\0');
  EXPECT_EQ(collector.emplace(air.files()).percent(), 80);
  EXPECT_LT(air.finish(*collector), first / 2);
  EXPECT_TRUE(air.has_arrived());
  EXPECT_EQ(BundleCollector{air.files()}.state(), State::kComplete);
}

TEST(ABundle, WithAForgedShardIsDroppedWholeAndCollectedAgain) {
  BundleOnAir air{200'000, {1'000'000}};
  int count = 0;
  air.edit = [&](Shard shard) {
    shard.bytes[0] ^= static_cast<std::uint8_t>(++count == 10);
    return shard;
  };
  BundleCollector collector{air.files()};
  EXPECT_THAT([&] { air.finish(collector); }, testing::ThrowsMessage<std::runtime_error>(
                                                  HasSubstr("not the bundle that the owner")));
  EXPECT_TRUE(std::filesystem::is_empty(air.files().bundle().parent_path()));
  air.finish(collector);
  EXPECT_TRUE(air.has_arrived());
}

TEST(ABundle, TakesNoMoreMemoryForBeingLarger) {
  const auto most_used = [](std::size_t size) {
    BundleOnAir air{size, {20'000'000}};
    const auto used = [] {
      return static_cast<std::int64_t>(mallinfo2().uordblks + mallinfo2().hblkhd);
    };
    const std::int64_t before = used();
    std::int64_t most = 0;
    BundleCollector collector{air.files()};
    air.run(collector, [&] {
      most = std::max(most, used() - before);
      return collector.state() == State::kComplete;
    });
    return most;
  };
  EXPECT_LT(most_used(20'000'000), most_used(200'000) + 4096);
}

TEST(TheErasureCode, RefusesRowsThatAreDoubledOrDoNotExist) {
  const auto block = std::make_unique<Block>();
  Rows rows{};
  std::iota(rows.begin(), rows.end(), kDataRows);
  EXPECT_TRUE(restore(Block{}, rows, *block));
  for (const std::uint8_t wrong : {rows[1], std::uint8_t{kRows}}) {
    rows[0] = wrong;
    EXPECT_FALSE(restore(Block{}, rows, *block));
  }
}

}  // namespace
}  // namespace sfn::maintenance
