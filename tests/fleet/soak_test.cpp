// A whole network over days: twin head-ends, and sites that have nothing but the satellite.
// SFN_SOAK_SITE_DAYS sets the length, and SFN_SOAK_SEED the weather.
#include <gtest/gtest-spi.h>

#include "tests/channel/satellite.h"
#include "tests/network/simulator/air_record.h"

namespace sfn::test {
namespace {

constexpr Ticks kRound = 5s;
/// The table memory after damage, twice for cues that were missed, and the lock.
constexpr Ticks kRecovery = 15s;
constexpr Utc kLeapSecond = std::chrono::sys_days{std::chrono::year{2027} / 7 / 1};

class TroubledNetwork {
 public:
  /// Trouble is `hurry` times as frequent as it is stated below.
  TroubledNetwork(Ticks length, int site_count, int hurry)
      : end_(kLeapSecond + length / 2),
        hurry_(hurry),
        rig_(replaced(north_plan(), "dvbt {}", kNarrowDvbt2), "", "",
             Epoch{}.instant(kLeapSecond - length / 2),
             {.carrier = {400'000}, .service = {45'000}}) {
    rig_.network.step = 10ms;
    while (std::ssize(sites_) < site_count) {
      // The monitor is a quarter of a site's work, so only the rig's own two sites have it.
      auto& site =
          rig_.network.add_site(fmt::format("site {}", sites_.size()),
                                {.plan = "", .settings = channel_settings() + " monitor: false"});
      site.box.link = {.delay = between(250ms, 350ms), .jitter = between(0ms, 10ms)};
      site.stride = 50ms;
      sites_.push_back(&site);
    }
    stations_.insert(stations_.end(), sites_.begin(), sites_.end());
  }

  void run() {
    rig_.commission();
    excuse_all(30s);
    while (now() < end_ && !testing::Test::HasFailure()) {
      while (!agenda_.empty() && agenda_.begin()->first <= now())
        agenda_.extract(agenda_.begin()).mapped()();
      for (Station* station : stations_) keep_time(*station);
      if (now() < end_ - 2min) make_trouble();
      const Ticks until_leap = kLeapSecond - now();
      rig_.run(until_leap > 0s ? std::min(until_leap, kRound) : kRound);
      if (now() == kLeapSecond) leap();
      for (SimulatedSite* site : sites_) record.collect(*site, now());
      record.judge(now());
      rig_.datagrams = {};
    }
    if (testing::Test::HasFailure()) return;
    const auto plan = rig_.first.status().head_end().networks(0).plan_fingerprint();
    for (const SimulatedSite* site : sites_) {
      EXPECT_EQ(site->status().plan_fingerprint(), plan) << site->name();
      EXPECT_EQ(site->status().clock().tai_minus_utc_s(), 38) << site->name();
    }
  }

  AirRecord record;
  std::map<std::string, int> troubles;

 private:
  Utc now() const { return rig_.network.now(); }
  Ticks between(Ticks least, Ticks most) {
    return least + Ticks{static_cast<std::int64_t>(random_() >> 1U) % (most - least).count()};
  }
  /// True about once in `period`, for one who is not in trouble already.
  bool happens(const std::string& what, Ticks period, const void* to, Ticks lasting) {
    if (between(0s, period) >= kRound * hurry_ || now() < busy_until_[to]) return false;
    busy_until_[to] = now() + lasting + kRecovery + 2 * kRound;
    ++troubles[what];
    return true;
  }
  void after(Ticks length, std::function<void()> work) {
    agenda_.emplace(now() + length, std::move(work));
  }
  void excuse(const SimulatedSite& site, Ticks length) {
    record.excuse(site, now(), now() + length + kRound + kRecovery);
  }
  void excuse_all(Ticks length) {
    for (const SimulatedSite* site : sites_) excuse(*site, length);
  }

  /// An oscillator runs up to 10 ppm off while GPS is lost. Then chrony slews it back.
  void keep_time(Station& station) {
    auto& timing = station.box.timing;
    const auto place = std::ranges::find(stations_, &station) - stations_.begin();
    const Ticks most_slew = kRound / 2000;
    timing.drift += timing.fix ? -std::clamp(timing.drift, -most_slew, most_slew)
                               : kRound * (place * 13 % 21 - 10) / 1'000'000;
    const Ticks length = between(1min, 40min) / hurry_;
    if (!timing.fix || !happens("losses of GPS", 12h, &station, length)) return;
    timing.fix = timing.disciplined = false;
    after(length, [&timing] { timing.fix = timing.disciplined = true; });
  }

  void leap() {
    for (Station* station : stations_) {
      station->box.timing.clock_error = -1s;
      station->box.timing.tai_minus_utc = 38s;
    }
  }

  /// Flags on a few packets, or on all, or datagrams that never come.
  void start_fade(Station& station, Ticks length) {
    Link& link = station.box.link;
    const std::uint64_t one_in = std::array{1U, 20U, 500U}.at(random_() % 3);
    if (random_() % 3 == 0) {
      link.loses = [this, one_in](std::int64_t /*number*/) { return random_() % one_in == 0; };
    } else {
      link.spoils = [this, one_in](ts::Packet& packet) {
        if (random_() % one_in == 0) fade(packet);
      };
    }
    after(length, [&link] { link = {.delay = link.delay, .jitter = link.jitter}; });
  }

  void switch_off(Station& station, Ticks length) {
    station.kill();
    after(length, [this, &station] { random_() % 2 == 0 ? station.start() : station.reboot(); });
  }

  /// Only a site's own trouble and an outage of the uplink excuse a silence.
  void make_trouble() {
    for (SimulatedSite* site : sites_) {
      const Ticks length = between(1s, 1min);
      if (happens("fades", 2h, site, length)) {
        excuse(*site, length);
        start_fade(*site, length);
      } else if (happens("restarts", 6h, site, length)) {
        excuse(*site, length);
        switch_off(*site, length);
      }
    }
    SimulatedHeadEnd& unit = random_() % 2 == 0 ? rig_.first : rig_.second;
    const Ticks length = between(1s, 1min);
    if (now() >= busy_until_[&unit]) trouble_head_end(unit, length);
  }

  void trouble_head_end(SimulatedHeadEnd& unit, Ticks length) {
    if (happens("restarts of a head-end", 1h, &rig_, length)) {
      busy_until_[&unit] = busy_until_[&rig_];
      switch_off(unit, length);
    } else if (happens("fades of a tap", 2h, &rig_, length)) {
      start_fade(unit, length);
    } else if (happens("outages of the uplink", 24h, &rig_, length)) {
      excuse_all(length);
      rig_.uplink_up = false;
      after(length, [this] { rig_.uplink_up = true; });
    } else if (happens("alerts", 1h, &rig_, 0s)) {
      const auto seconds = std::chrono::ceil<std::chrono::seconds>(length).count();
      expect_done(
          order(unit, fmt::format(R"(substitute: "alert" confirmed: true seconds: {})", seconds)));
    } else if (now() >= next_plan_ && happens("plans", 2h, &rig_, 0s)) {
      const int revision = troubles["plans"];
      const auto name = fmt::format(R"(id: 102 name: "Edition {}")", revision);
      next_plan_ = now() + 90s;
      expect_done(unit.apply(proto::PLAN, replaced(rig_.plan, "id: 102", name) +
                                              fmt::format(" revision: {}", revision) +
                                              activation(now() + 1min, 10)));
    }
  }

  static void expect_done(const Response& response) {
    EXPECT_EQ(response.result(), Response::OK) << response.message();
  }

  Utc end_;
  int hurry_;
  std::mt19937_64 random_{static_cast<std::uint64_t>(number_from("SFN_SOAK_SEED", 1))};
  Satellite rig_;
  std::vector<SimulatedSite*> sites_{&rig_.near, &rig_.far};
  std::vector<Station*> stations_{&rig_.first, &rig_.second};
  std::multimap<Utc, std::function<void()>> agenda_;
  std::map<const void*, Utc> busy_until_;
  Utc next_plan_;
};

TEST(AirRecord, FindsAnUnreportedDifferenceAndAnUnexcusedSilence) {
  Network network;
  auto& near = network.add_site("near");
  auto& far = network.add_site("far");
  AirRecord record;
  record.excuse(near, network.now(), network.now() + 4s);
  record.excuse(far, network.now(), network.now() + 4s);
  const auto failures_in = [&](Ticks length) {
    testing::TestPartResultArray failures;
    const testing::ScopedFakeTestPartResultReporter catcher{&failures};
    network.run(length);
    for (auto* site : {&near, &far}) record.collect(*site, network.now());
    record.judge(network.now());
    return std::string{failures.size() > 0 ? failures.GetTestPartResult(0).message() : ""};
  };
  EXPECT_EQ(failures_in(7s), "");
  far.box.link.spoils = [](ts::Packet& packet) {
    if (packet.pid() == pid_of(1, 1)) packet.bytes[100] ^= 1U;
  };
  EXPECT_THAT(failures_in(5s), HasSubstr("differ unreported"));
  far.kill();
  EXPECT_THAT(failures_in(5s), HasSubstr("far is silent"));
}

TEST(Soak, NoSiteDiffersUnreportedOrFallsSilentWithoutCause) {
  const std::int64_t days = number_from("SFN_SOAK_SITE_DAYS", 0);
  const int sites = days > 0 ? 20 : 4;
  const Ticks length = days > 0 ? Ticks{24h} * days / sites : 15min;
  TroubledNetwork soak{length, sites, days > 0 ? 1 : 30};
  soak.run();

  const auto& totals = soak.record.totals();
  const double share =
      static_cast<double>(totals.on_air.count()) / static_cast<double>((length * sites).count());
  for (const auto& [what, count] : soak.troubles) fmt::print("{} {}, ", count, what);
  fmt::print("a leap second\n{} frames, {} differing and reported, {} silences, on air {:.3f} %\n",
             totals.frames, totals.differing, totals.silences, 100 * share);
  EXPECT_GT(share, days > 0 ? 0.99 : 0.7);
  for (const char* what : {"fades", "restarts", "plans", "alerts", "restarts of a head-end"})
    EXPECT_GT(soak.troubles[what], 0) << what;
}

}  // namespace
}  // namespace sfn::test
