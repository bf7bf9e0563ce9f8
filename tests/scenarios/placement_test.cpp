#include <gmock/gmock.h>

#include <map>

#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

/// T_in of every packet, worked out from the rule and not by the engine.
std::vector<Instant> arrival_times(const Stream& feed, Instant near) {
  std::vector<Instant> times(feed.size(), kNever);
  std::optional<std::size_t> last;
  const auto reference = [&](std::size_t index) { return must(feed[index].pcr()).unwrap(near); };
  for (std::size_t index = 0; index < feed.size(); ++index) {
    if (feed[index].pid() != kReferencePid) continue;
    for (std::size_t k = 0; last && *last + k < index; ++k) {
      times[*last + k] = reference(*last) + (reference(index) - reference(*last)) *
                                                static_cast<std::int64_t>(k) /
                                                static_cast<std::int64_t>(index - *last);
    }
    last = index;
  }
  return times;
}

bool is_media(ts::Pid pid) {
  return pid >= pid_of(0) && pid < pid_of(3) && ts::index(pid) % 0x10 != 0;
}

/// Calls `visit(input packet, output packet, wait)` for each media packet that went out.
template <class Visit>
void follow_packets(const Stream& feed, const SiteRun& site, Instant near, const Visit& visit) {
  const auto arrivals = arrival_times(feed, near);
  std::map<std::pair<ts::Pid, std::uint32_t>, std::size_t> sources;
  for (std::size_t index = 0; index < feed.size(); ++index)
    sources[{feed[index].pid(), serial_of(feed[index])}] = index;
  for (const auto& frame : site.frames) {
    const auto& head = frame.report.head;
    for (std::size_t slot = 0; slot < frame.packets.size(); ++slot) {
      const ts::Packet& packet = frame.packets[slot];
      if (!is_media(packet.pid())) continue;
      const std::size_t index = sources.at({packet.pid(), serial_of(packet)});
      const Instant departure =
          head.start +
          (head.duration / std::ssize(frame.packets)).times(static_cast<std::int64_t>(slot));
      visit(index, packet, departure - arrivals[index]);
    }
  }
}

TEST(Placement, KeepsEveryPacketInOrderAndMovesEachPcrByItsWait) {
  const Stream feed =
      build({.load = 92, .start = kSomeWrap - 6s, .first_pcr = ts::Pcr::kWrap - 7s});
  const SiteRun site = run_site(simple_plan(), feed, {.near = kSomeWrap});
  std::optional<std::size_t> last;
  int pcrs = 0;
  follow_packets(
      feed, site, kSomeWrap, [&](std::size_t index, const ts::Packet& packet, Ticks wait) {
        ASSERT_TRUE(wait >= 0s && wait <= 50ms);
        ts::Packet expected = feed[index];
        if (const auto pcr = expected.pcr()) {
          expected.set_pcr(*pcr + wait);
          ++pcrs;
        }
        ASSERT_TRUE(packet == expected);
        for (std::size_t between = last.value_or(index) + 1; between < index; ++between) {
          ASSERT_FALSE(is_media(feed[between].pid())) << "packet " << between << " is lost";
        }
        ASSERT_TRUE(!last || *last < index);
        last = index;
      });
  EXPECT_GT(pcrs, 400);
  EXPECT_TRUE(only(site.stream(), pid_of(3, 1)).empty());
  EXPECT_TRUE(only(site.stream(), kReferencePid).empty());
}

TEST(Placement, InOverloadDropsOnlyWhatWouldWaitTooLongAndNeverATable) {
  const Stream feed = build({.load = 120, .eit = true, .edits = {add_audio(5s)}});
  const SiteRun site = run_site(simple_plan(), feed);
  Ticks longest{};
  follow_packets(feed, site, kSomeDay, [&](std::size_t, const ts::Packet&, Ticks wait) {
    longest = std::max(longest, wait);
  });
  EXPECT_TRUE(longest > 49ms && longest <= 50ms);
  EXPECT_GT(site.dropped(), 1000);
  EXPECT_EQ(site.counters.tables.dropped, 0);
  EXPECT_TRUE(only(site.stream(), ts::Pid::kNull).empty());
  for (const auto pid :
       {ts::Pid::kPat, ts::Pid::kSdt, ts::Pid::kNit, ts::Pid::kEit, pid_of(0), pid_of(2)}) {
    const Stream packets = only(site.stream(), pid);
    ASSERT_FALSE(packets.empty());
    for (std::size_t i = 1; i < packets.size(); ++i) {
      ASSERT_EQ(packets[i].counter(), (packets[i - 1].counter() + 1) % 16) << ts::to_string(pid);
    }
  }
}

TEST(Placement, PrioritiesDecideWhatIsDropped) {
  const auto plan = plan_of(R"(feed { name: "east" reference_pid: 0x1ff0
      service { id: 101 priority: LOW } service { id: 102 } service { id: 103 priority: HIGH } } dvbt {})");
  const auto dropped = [&](int load) {
    const auto services = run_site(plan, build({.load = load})).counters.services;
    return std::vector{services[engine::ServiceIndex{0}].packets.dropped > 0,
                       services[engine::ServiceIndex{1}].packets.dropped > 0,
                       services[engine::ServiceIndex{2}].packets.dropped > 0};
  };
  EXPECT_THAT(dropped(120), testing::ElementsAre(true, false, false));
  EXPECT_THAT(dropped(190), testing::ElementsAre(true, true, false));
}

void expect_sound_frames(const dvbt::Mode& mode) {
  SCOPED_TRACE(dvbt::to_string(mode));
  const Stream feed = build(
      {.duration = mode.duration().times(5) + 200ms, .mode = mode, .capacity = BitRate{1'000'000}});
  const SiteRun site = run_site(simple_plan("eit: EIT_NONE dvbt {}"), feed);
  ASSERT_GE(site.frames.size(), 2U);
  const Stream received = only(feed, ts::Pid::kMip);
  for (std::size_t i = 0; i + 1 < site.frames.size(); ++i) {
    const Frame& frame = site.frames[i];
    ASSERT_EQ(std::ssize(frame.packets), mode.packets());
    EXPECT_EQ(std::ranges::count(received, frame.packets.back()), 1);
    const auto sts = must(dvbt::parse_mip(frame.packets.back())).sts;
    EXPECT_EQ(floor_mod(site.frames[i + 1].report.head.start.time_since_epoch(), kSecond).count(),
              sts.count() * 27 / 10);
  }
}

class EveryDvbtMode : public testing::TestWithParam<dvbt::Bandwidth> {};

TEST_P(EveryDvbtMode, GivesWholeMegaFramesClosedByTheirMips) {
  // The FFT size changes no timing, so the sizes take turns.
  for (int index = 0; index < 3 * 5 * 4; ++index) {
    expect_sound_frames({GetParam(), static_cast<dvbt::Fft>(index / 2 % 3),
                         static_cast<dvbt::Constellation>(index / 20),
                         static_cast<dvbt::CodeRate>(index / 4 % 5),
                         static_cast<dvbt::Guard>(index % 4)});
  }
}

INSTANTIATE_TEST_SUITE_P(Bandwidths, EveryDvbtMode,
                         testing::Values(dvbt::Bandwidth::k5MHz, dvbt::Bandwidth::k6MHz,
                                         dvbt::Bandwidth::k7MHz, dvbt::Bandwidth::k8MHz));

TEST(Grid, SendsAMipThatMovesAboutInTheLastSlot) {
  const SiteRun site = run_site(simple_plan(), build({.moving_mips = true}));
  ASSERT_GT(site.frames.size(), 8U);
  for (const auto& frame : site.frames) {
    const auto mip = must(dvbt::parse_mip(frame.packets.back()));
    EXPECT_TRUE(mip.pointer == 0 && mip.periodic);
    EXPECT_EQ(only(frame.packets, ts::Pid::kMip).size(), 1U);
  }
}

TEST(Grid, AStatedModeNeedsNoMipsAndCountsFromTheEpoch) {
  const auto plan =
      simple_plan(R"(dvbt { maximum_delay_us: 800000 mode { bandwidth_khz: 6000 fft: FFT_2K
      modulation: QAM16 code_rate: RATE_1_2 guard_interval: GUARD_1_4 } })");
  const SiteRun site = run_site(plan, build({.mips = false}));
  ASSERT_GT(site.frames.size(), 8U);
  const Period length = site.frames.front().report.head.duration;
  for (const auto& frame : site.frames) {
    const Ticks start = frame.report.head.start.time_since_epoch();
    EXPECT_LE(std::chrono::abs(start - length.times(length.count_in(start + 1ms))), Ticks{3});
    EXPECT_EQ(must(dvbt::parse_mip(frame.packets.back())).maximum_delay, 800ms);
  }
  EXPECT_THAT(failed_checks(site.stream()), testing::IsEmpty());
}

TEST(Grid, AHierarchicalModeGivesNoFrames) {
  Stream feed = build({.duration = 5s});
  for (auto& packet : feed) {
    auto mip = packet.pid() == ts::Pid::kMip ? dvbt::parse_mip(packet) : std::nullopt;
    if (!mip) continue;
    mip->tps = dvbt::Tps{static_cast<std::uint32_t>(mip->tps) | 2U << 27U};
    packet = dvbt::encode(*mip);
  }
  const SiteRun site = run_site(simple_plan(), feed);
  EXPECT_TRUE(site.frames.empty());
  EXPECT_THAT(dvbt::to_string(site.all<engine::ModeSignalled>().at(0).tps),
              testing::StartsWith("hierarchical (alpha 2)"));
}

TEST(Grid, HundredsOfTransmittersTakeTurnsInTheMips) {
  std::string transmitters;
  for (int id = 1; id <= 200; ++id) {
    transmitters += "transmitter { id: " + std::to_string(id) +
                    " time_offset_ns: " + std::to_string(-100 * id) + " }\n";
  }
  const SiteRun site = run_site(simple_plan(transmitters + "dvbt {}"), build({}));
  std::map<int, std::int64_t> offsets;
  for (const auto& frame : site.frames) {
    for (const auto& tx :
         must(ts::parse_addressing(must(dvbt::parse_mip(frame.packets.back())).addressing))) {
      offsets[tx.id] = must(tx.time_offset).count();
    }
  }
  EXPECT_EQ(offsets.size(), 200U);
  EXPECT_EQ(offsets[200], -200);
}

}  // namespace
}  // namespace sfn::test
