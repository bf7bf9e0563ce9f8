// Faults that other multiplexers have shipped, each as a small input.
#include <gmock/gmock.h>

#include "firmware/selftest/plans.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

using testing::IsEmpty;

const ts::Pmt& last_pmt(const analysis::PsiTables& psi) {
  return psi.pmts().at(ts::ServiceId{101});
}

/// Whether a PID has packets in each frame from `time` on.
bool flows_from(const SiteRun& site, ts::Pid pid, Ticks time) {
  return site.frames.back().report.head.start >= kSomeDay + time &&
         std::ranges::all_of(site.frames, [&](const Frame& frame) {
           return frame.report.head.start < kSomeDay + time || !only(frame.packets, pid).empty();
         });
}

TEST(FieldFault, APacketLegallyRepeatedInsideASectionIsReadAsOne) {
  const FeedRecipe recipe{.edits = {add_audio(1s), {5s, 0, [](ts::Pmt& pmt) {
                                                      ++pmt.version;
                                                      pmt.descriptors.push_back(
                                                          {ts::Tag{0xF1}, ts::Bytes(200, 1)});
                                                    }}}};
  Stream feed = build(recipe);
  // The repeat takes the place of a null packet, as it would at a multiplexer.
  for (auto packet = feed.begin(); packet + 500 < feed.end(); ++packet) {
    if (packet->pid() != pid_of(0) || packet->unit_start()) continue;
    const auto spare = std::find_if(packet + 1, feed.end(), [&](const ts::Packet& other) {
      return other.pid() == ts::Pid::kNull || other.pid() == pid_of(0);
    });
    if (spare->pid() != ts::Pid::kNull) continue;
    *spare = *packet;
    packet = spare;
  }
  const SiteRun site = run_site(simple_plan(), feed);
  EXPECT_GT(only(feed, pid_of(0)).size(), only(build(recipe), pid_of(0)).size() + 10);
  EXPECT_TRUE(is_tail_of(site, run_site(simple_plan(), build(recipe))));
  EXPECT_EQ(last_pmt(psi_of(site.stream())).descriptors.size(), 1U);
}

/// Counts frames, and holds on to none.
struct FrameCount final : engine::Output {
  std::int64_t frames = 0;
  std::int64_t unproven = 0;
  std::optional<engine::FrameHead> first;
  engine::FrameHead last;
  int mutes = 0;

  void end_frame(const engine::FrameReport& report, ts::Packets /*packets*/,
                 engine::Marks /*marks*/) override {
    first = first.value_or(report.head);
    last = report.head;
    unproven += report.unproven;
    ++frames;
  }
  void notify(const engine::Event& event) override {
    mutes += std::holds_alternative<engine::Muted>(event) ? 1 : 0;
  }
};

TEST(FieldFault, TwoWholePcrCyclesFromANonZeroStart) {
  // The slowest DVB-T2 mode and a feed of reference PCRs alone keep 53 hours short.
  const auto plan =
      simple_plan(R"(eit: EIT_NONE dvbt2 { bandwidth_khz: 1700 fft: FFT_8K guard_interval: GUARD_1_4
      pilot_pattern: PP1 data_symbols: 42 t2_system_id: 1
      plp { modulation: QPSK code_rate: RATE_1_2 fec_frame: FEC_SHORT blocks: 1 } })");
  FrameCount output;
  engine::Engine engine{plan, output};
  engine.start_near(plan.epoch.utc(kSomeDay));
  const Instant end = kSomeDay + 2 * ts::Pcr::kWrap + 1min;
  for (Instant now = kSomeDay; now < end; now += 500ms) {
    const auto reference = ts::Packet::with_pcr(kReferencePid, ts::Pcr{now.time_since_epoch()});
    engine.push(engine::FeedIndex::kFirst, {.packets = {&reference, 1}});
  }
  EXPECT_EQ(output.mutes + output.unproven, 0);
  EXPECT_GT(output.last.start, end - 1500ms);
  const Ticks elapsed = output.last.start - must(output.first).start;
  EXPECT_LE(std::chrono::abs(elapsed - output.last.duration.times(output.frames - 1)), Ticks{1});
}

TEST(FieldFault, OneServicesPcrWrapsWhileTheOthersDoNot) {
  const SiteRun site = run_site(simple_plan(), build({.first_pcr = ts::Pcr::kWrap - 5s}));
  EXPECT_EQ(site.unproven(), 0);
  EXPECT_THAT(failed_checks(site.stream()), IsEmpty());
}

TEST(FieldFault, ADateYearsFromTheEpoch) {
  for (const Ticks years : {Ticks{-20 * 8766h}, Ticks{200 * 8766h}}) {
    const Instant start{years};
    const Stream feed = build({.duration = 5s, .load = 30, .start = start, .time_tables = false});
    for (const auto& plan : {simple_plan(), plan_of(kThreePlpPlan)}) {
      const SiteRun site = run_site(plan, feed, {.near = start});
      ASSERT_FALSE(site.frames.empty());
      EXPECT_LT(std::chrono::abs(site.frames.front().report.head.start - start), 3s);
      EXPECT_EQ(failed_checks(site.stream()).count("PCR_accuracy_error"), 0U);
    }
  }
}

TEST(FieldFault, ADayOf64QamTwoThirdsGuardOneThirtySecondDoesNotDrift) {
  const dvbt::Mode mode{.guard = dvbt::Guard::k1_32};
  const auto plan = simple_plan(R"(dvbt { mode { bandwidth_khz: 8000 fft: FFT_8K modulation: QAM64
      code_rate: RATE_2_3 guard_interval: GUARD_1_32 } })");
  const auto first_start = [&](Instant start) {
    const Stream feed =
        build({.duration = 3s, .start = start, .capacity = BitRate{1'000'000}, .mips = false});
    return run_site(plan, feed, {.near = start}).frames.at(0).report.head.start;
  };
  EXPECT_EQ((first_start(kSomeDay + 24h) - first_start(kSomeDay)) % 502'656us, 0s);
  // A day of slots is exact too, where a whole-number bit rate would be 0.9 ms out.
  EXPECT_EQ(mode.slot().times(std::int64_t{171'887} * mode.packets()), 171'887 * 502'656us);
}

TEST(FieldFault, AServiceLeavesAndReturnsWithANewPmtOfTheSameVersion) {
  const FeedRecipe recipe{
      .edits = {{4s, 0, [](ts::Pmt& pmt) { pmt.components[1].pid = pid_of(0, 5); }}},
      .service_0_absent = FeedRecipe::Span{3s, 5s}};
  const SiteRun site = run_site(simple_plan(), build(recipe));
  EXPECT_EQ(site.all<engine::ServiceMissing>().size(), 1U);
  EXPECT_EQ(last_pmt(psi_of(site.stream())).components.at(1).pid, pid_of(0, 5));
  EXPECT_TRUE(flows_from(site, pid_of(0, 5), 6s));
}

TEST(FieldFault, CaDescriptorsMoveBetweenProgrammeAndComponentLevel) {
  const auto swap = [](ts::Pmt& pmt) {
    ++pmt.version;
    std::swap(pmt.descriptors, pmt.components[0].descriptors);
  };
  const Stream feed = build({.scrambled = true, .edits = {{4s, 0, swap}, {7s, 0, swap}}});
  const Stream sent = only(feed, pid_of(0, 9));
  const Stream received = only(run_site(simple_plan(), feed).stream(), pid_of(0, 9));
  EXPECT_GT(received.size(), 70U);
  EXPECT_FALSE(std::ranges::search(sent, received).empty());
}

TEST(FieldFault, ThePcrPidChanges) {
  const SiteRun site = run_site(simple_plan(), build({.edits = {{5s, 0, [](ts::Pmt& pmt) {
                                                                   ++pmt.version;
                                                                   pmt.pcr_pid = pid_of(0, 7);
                                                                 }}}}));
  EXPECT_EQ(last_pmt(psi_of(site.stream())).pcr_pid, pid_of(0, 7));
  EXPECT_TRUE(flows_from(site, pid_of(0, 7), 6s));
}

TEST(FieldFault, ASectionStartsInMidPacket) {
  Stream feed = build({});
  const SiteRun plain = run_site(simple_plan(), feed);
  for (auto& packet : feed) {
    if (packet.pid() != pid_of(0) && packet.pid() != ts::Pid::kPat) continue;
    std::rotate(packet.bytes.begin() + 5, packet.bytes.end() - 90, packet.bytes.end());
    packet.bytes[4] = 90;
  }
  EXPECT_TRUE(is_tail_of(run_site(simple_plan(), feed), plain));
}

TEST(FieldFault, AnAudioTrackIsAddedThenRemoved) {
  const Stream feed = build({.edits = {add_audio(4s), {7s, 0, [](ts::Pmt& pmt) {
                                                         ++pmt.version;
                                                         pmt.components.pop_back();
                                                       }}}});
  const Stream output = run_site(simple_plan(), feed).stream();
  const Stream video = only(output, pid_of(0, 1));
  for (std::size_t i = 1; i < video.size(); ++i)
    ASSERT_EQ(serial_of(video[i]), serial_of(video[i - 1]) + 1);
  EXPECT_FALSE(only(output, pid_of(0, 3)).empty());
  EXPECT_THAT(failed_checks(output), IsEmpty());
}

}  // namespace
}  // namespace sfn::test
