// Five sites on one endless feed, with restarts, fades, table changes and plan changes.
#include <fmt/core.h>
#include <malloc.h>

#include <random>

#include "firmware/config/plan_change.h"
#include "firmware/core/time/calendar.h"
#include "tests/support/site_run.h"
#include "tools/headend/models.h"

namespace sfn::test {
namespace {

constexpr dvbt::Mode kSlowestMode{.bandwidth = dvbt::Bandwidth::k5MHz,
                                  .constellation = dvbt::Constellation::kQpsk,
                                  .code_rate = dvbt::CodeRate::k1_2};
constexpr Instant kSoakStart = kSomeWrap - 100s;
constexpr Ticks kPlanLife = 120s;

/// The PAT and two PMTs, one of which changes every 47 s.
class ChangingTables final : public headend::Flow {
 public:
  Instant due() override { return due_; }
  ts::Packet pop() override {
    std::vector<ts::Packet> packets;
    const int turn = static_cast<int>(count_++ % 3);
    if (turn == 2) {
      const std::array programs{ts::Program{ts::ServiceId{101}, pid_of(0)},
                                ts::Program{ts::ServiceId{102}, pid_of(1)}};
      ts::packetize(ts::make_pat({}, 0, programs), ts::Pid::kPat, packets);
    } else {
      const auto version = static_cast<unsigned>((due_ - kSoakStart) / 47s * turn);
      ts::Pmt pmt{static_cast<ts::ServiceId>(101 + turn),
                  version,
                  pid_of(turn, 1),
                  {},
                  {{2, pid_of(turn, 1), {}}}};
      if (version % 2 == 1) pmt.components.push_back({3, pid_of(1, 2), {}});
      ts::packetize(ts::make_pmt(pmt), pid_of(turn), packets);
    }
    packets[0].set_counter(static_cast<unsigned>((count_ - 1) / 3));
    due_ += 100ms;
    return packets[0];
  }

 private:
  Instant due_ = kSoakStart;
  std::int64_t count_ = 0;
};

config::PlanFile plan_number(std::int64_t number) {
  const auto time = to_string(Epoch{}.utc(kSoakStart + number * kPlanLife - 10s));
  config::PlanFile file;
  file.plan = plan_of(
      fmt::format(R"(revision: {} table_memory_ms: 2000 activation {{ time: "{}" lead_s: 20 }}
      feed {{ name: "east" reference_pid: 0x1ff0 service {{ id: 101 }} service {{ id: 102 }}
              remap {{ from: 0x111 to: {} }} }} dvbt {{}})",
                  number, time, 0x200 + number % 5));
  return file;
}

struct SoakSite final : engine::Output {
  void start(std::int64_t number) {
    auto plan = plan_number(number);
    auto next = plan_number(number + 1);
    config::align(plan, next);
    engine =
        std::make_unique<engine::Engine>(plan.plan, *this, engine::kDefaultTolerance, next.plan);
  }
  void end_frame(const engine::FrameReport& report, ts::Packets packets,
                 engine::Marks marks) override {
    frames.push_back({report, {packets.begin(), packets.end()}, {marks.begin(), marks.end()}});
  }
  void notify(const engine::Event& event) override { events.push_back(event); }

  std::unique_ptr<engine::Engine> engine;
  std::vector<Frame> frames;
  std::vector<engine::Event> events;
  Instant fade_until = kLongAgo;
  unsigned fade_depth = 1;
};

class Soak : public testing::Test {
 protected:
  Soak() {
    carrier.add(mips, true);
    carrier.add(reference, true);
    carrier.add(tables, true);
    for (auto& filler : fillers) carrier.add(filler);
  }

  void disturb(SoakSite& site, Instant now, std::int64_t number) {
    if (chance() % 600 == 0) site.start(number);
    if (chance() % 300 != 0) return;
    site.fade_until = now + chance() % 3000 * 1ms;
    site.fade_depth = 1U << chance() % 11;
  }

  /// Each period starts the engines afresh with the coming plan, as a change of chain does.
  void run_period(std::int64_t number) {
    for (auto& site : sites) site.start(number);
    for (Stream batch; carrier.due() < kSoakStart + (number + 1) * kPlanLife; batch.clear()) {
      const Instant now = carrier.due();
      while (carrier.due() < now + 100ms) batch.push_back(carrier.pop());
      for (auto& site : sites) {
        if (&site != sites.data()) disturb(site, now, number);
        Stream received = batch;
        for (std::size_t at = 0; now < site.fade_until && at < received.size(); ++at) {
          if (chance() % site.fade_depth == 0) received[at].set_errored();
        }
        site.engine->follow_clock(Epoch{}.utc(now));
        site.engine->push(engine::FeedIndex::kFirst, {.packets = received});
      }
    }
  }

  static SiteRun take_run(SoakSite& site) {
    SiteRun run;
    run.frames = std::exchange(site.frames, {});
    run.events = std::exchange(site.events, {});
    return run;
  }

  void judge_period() {
    const SiteRun clean = take_run(sites[0]);
    ASSERT_EQ(clean.unproven(), 0);
    ASSERT_EQ(clean.all<engine::PlanChanged>().size(), 1);
    const Instant last = clean.frames.back().report.head.start;
    const Period length = kSlowestMode.duration();
    const Instant ideal{length.times(length.count_in(last.time_since_epoch() + 1ms))};
    ASSERT_LT(std::chrono::abs(last - ideal), 1us) << "the grid has drifted";
    for (auto& site : std::span{sites}.subspan(1)) {
      SiteRun run = take_run(site);
      // Damage in the last moments may not have been reported yet.
      std::erase_if(run.frames,
                    [&](const Frame& frame) { return frame.report.head.start > last - 4s; });
      compared += std::ssize(run.frames);
      ASSERT_TRUE(reports_every_difference(run, clean))
          << "before " << to_string(Epoch{}.utc(last));
    }
  }

  std::mt19937 chance{1};
  headend::MipFlow mips{{kSlowestMode}, kSoakStart};
  headend::ReferenceFlow reference{kReferencePid, kSoakStart, 40ms};
  ChangingTables tables;
  std::array<headend::FillerFlow, 3> fillers{{{pid_of(0, 1), {1'200'000}, kSoakStart},
                                              {pid_of(1, 1), {900'000}, kSoakStart},
                                              {pid_of(1, 2), {300'000}, kSoakStart}}};
  headend::SlotMultiplexer carrier{BitRate{3'000'017}.time_for(ts::kPacketBits), kSoakStart, "",
                                   ""};
  std::array<SoakSite, 5> sites;
  std::int64_t compared = 0;
};

TEST_F(Soak, NoSlotDiffersUnreportedAndMemoryIsFlat) {
  const char* hours = secure_getenv("SFN_SOAK_HOURS");
  const std::int64_t periods = (hours != nullptr ? std::stoi(hours) * 60min : 20min) / kPlanLife;
  std::size_t early_memory = 0;
  for (std::int64_t number = 0; number < periods; ++number) {
    run_period(number);
    ASSERT_NO_FATAL_FAILURE(judge_period());
    const std::size_t memory = mallinfo2().uordblks + mallinfo2().hblkhd;
    if (number < 3) early_memory = std::max(early_memory, memory);
    ASSERT_LT(memory, early_memory * 2);
  }
  EXPECT_GT(compared, periods * 4 * 90);
  fmt::print("{} frames compared\n", compared);
}

}  // namespace
}  // namespace sfn::test
