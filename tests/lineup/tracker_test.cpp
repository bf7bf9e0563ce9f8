#include <fstream>

#include "firmware/core/availability/air_meter.h"
#include "firmware/core/time/calendar.h"
#include "firmware/management/fleet/availability.h"
#include "firmware/management/reports/availability_report.h"
#include "firmware/sfnd/outages/mark_file.h"
#include "firmware/sfnd/outages/outage_files.h"
#include "tests/network/simulator/simulated_disk.h"
#include "tests/network/stories.h"

namespace sfn::test {
namespace {

using availability::Cause;
using availability::Outage;
using availability::OutageTracker;

const Utc kMarchFirst = parse_utc("2027-03-01").value();

TEST(OutagePhase, FollowsItsTable) {
  using enum availability::Phase;
  using enum availability::Sight;
  const std::map<availability::Phase, std::array<availability::Phase, 3>> table{
      {kOnAir, {kPlanned, kFault, kFault}},
      {kFault, {kPlanned, kFault, kFault}},
      {kPlanned, {kPlanned, kReturning, kFault}},
      {kReturning, {kPlanned, kReturning, kFault}}};
  for (const auto& [phase, row] : table)
    EXPECT_EQ(row,
              (std::array{next_phase(phase, kPlannedReason), next_phase(phase, kNoPlannedReason),
                          next_phase(phase, kReturnOverdue)}));
}

TEST(TheAirMeter, CountsOnlyWhatAModulatorCanRadiate) {
  const auto radiated = [](bool needs_mip, bool has_mip, std::int64_t held, bool is_muted) {
    availability::AirMeter meter;
    meter.start(has_mip);
    for (int frame = 0; frame < 4; ++frame) {
      meter.note_sent(100, held);
      meter.note_frame({Uptime{frame * 1s}, 1s, needs_mip, 1});
    }
    meter.advance(Uptime{1s}, false, {});
    meter.break_off();
    meter.advance(Uptime{9s}, is_muted, Cause::kFeedLost);
    EXPECT_EQ(meter.outage(), Cause::kFeedLost);
    return std::pair{meter.latest().value().from.time_since_epoch() / 1s,
                     meter.latest().value().until.time_since_epoch() / 1s};
  };
  EXPECT_THAT(radiated(false, false, 0, false), testing::Pair(0, 4));
  EXPECT_THAT(radiated(true, false, 0, false), testing::Pair(1, 4));
  EXPECT_THAT(radiated(true, true, 1, false), testing::Pair(0, 4));
  EXPECT_THAT(radiated(false, false, 2, false), testing::Pair(0, 3));
  EXPECT_THAT(radiated(false, false, 0, true), testing::Pair(0, 2));
}

OutageTracker on_air_until(Utc until) {
  OutageTracker tracker;
  tracker.resume(until - 1h, until, {});
  return tracker;
}

TEST(TheOutageTracker, CountsAPlannedOutageOnlyUntilItsSiteShouldBeBack) {
  OutageTracker tracker = on_air_until(kMarchFirst);
  tracker.note_off_air(kMarchFirst + 1s, Cause::kOperator, Cause::kOperator);
  tracker.note_off_air(kMarchFirst + 10min, Cause::kOperator, Cause::kFeedLost);
  tracker.note_off_air(kMarchFirst + 1h, Cause::kOperator, Cause::kFeedLost);
  EXPECT_THAT(
      tracker.resume(kMarchFirst + 2h, kMarchFirst + 3h, {}).outages,
      ElementsAre(Outage{kMarchFirst, kMarchFirst + 11min, 11min, Cause::kOperator},
                  Outage{kMarchFirst + 11min, kMarchFirst + 2h, 109min, Cause::kFeedLost, 0}));
  EXPECT_EQ(tracker.totals(), (availability::Totals{109min, 11min, 0, 1}));
}

TEST(TheOutageTracker, IsNotMisledByAWrongDateOrByCrashesAfterAStop) {
  OutageTracker before = on_air_until(kMarchFirst);
  before.stop(kMarchFirst, Cause::kStop);
  OutageTracker wrong_date{before.mark()};
  wrong_date.start(Cause::kPowerCut);
  for (const Ticks ahead : {1000h, 1001h})
    wrong_date.note_off_air(kMarchFirst + ahead, {}, Cause::kClockLost);
  wrong_date.resume(kMarchFirst + 50s, kMarchFirst + 1min, {});
  EXPECT_EQ(wrong_date.totals(), (availability::Totals{0s, 50s, 0, 1}));

  for (int second = 1; second <= 100; ++second) {
    before = OutageTracker{before.mark()};
    before.start(Cause::kCrash);
    before.note_off_air(kMarchFirst + second * 1s, {}, {});
  }
  EXPECT_EQ(before.totals(), (availability::Totals{99s, 1s, 0, 1}));
}

TEST(TheOutageTracker, SumsUpADayOfDropOutsAndLosesNoSecond) {
  OutageTracker tracker = on_air_until(kMarchFirst);
  availability::Totals listed;
  std::int64_t lines = 0;
  for (Utc time = kMarchFirst; time < kMarchFirst + 25h; time += 6s) {
    for (const Outage& outage : tracker.resume(time + 2s, time + 6s, Cause::kFeedLost).to_list) {
      listed.add(outage);
      ++lines;
    }
  }
  EXPECT_EQ(listed, (availability::Totals{15'000 * 2s, 0s, 15'000, 0}));
  EXPECT_EQ(listed, tracker.totals());
  EXPECT_EQ(lines, 1000 + 23 + 600);
}

TEST(TheOutageTracker, CatchesUpWithARecordThatIsAheadOfItsMark) {
  OutageTracker tracker = on_air_until(kMarchFirst);
  OutageTracker after_power_cut{tracker.mark()};
  after_power_cut.recall(
      tracker.resume(kMarchFirst + 2s, kMarchFirst + 9s, Cause::kLate).to_list.at(0));
  after_power_cut.start(Cause::kPowerCut);
  after_power_cut.resume(kMarchFirst + 30s, kMarchFirst + 31s, {});
  EXPECT_EQ(after_power_cut.totals(), (availability::Totals{30s, 0s, 2, 0}));
}

TEST(TheMarkFile, SurvivesATornWriteAndHoldsTheMostMarks) {
  const SimulatedDisk disk;
  const auto path = disk.folder() / "marks";
  const auto marks_at = [](Ticks time) {
    const Outage outage{kMarchFirst, kMarchFirst, 9000h, Cause::kRemoved, 1'000'000, true};
    site::MarkFile::Marks marks;
    for (char letter = 'a'; marks.size() < site::MarkFile::kMostMarks; ++letter)
      marks[std::string(32, letter)] = {kMarchFirst,
                                        kMarchFirst + time,
                                        {OutageTracker::kMostOpen, outage},
                                        outage,
                                        {9000h, 9000h, 1, 1}};
    return marks;
  };
  site::MarkFile file{path, "first boot"};
  file.write_durably(marks_at(0s));
  file.write_durably(marks_at(50s));
  file.write(marks_at(70s));
  EXPECT_EQ(site::MarkFile(path, "first boot").read().marks, marks_at(70s));
  EXPECT_EQ(site::MarkFile(path, "second boot").read().marks, marks_at(50s));
  std::fstream{path}.seekp(8192 + 100) << "torn";
  EXPECT_EQ(site::MarkFile(path, "second boot").read().marks, marks_at(0s));
}

TEST(TheOutageFiles, KeepThirteenWholeMonths) {
  const SimulatedDisk disk;
  site::OutageFiles files{disk.folder() / "a"};
  for (int day = 0; day < 500; ++day)
    files.add({kMarchFirst + day * 24h, kMarchFirst + day * 24h + 1s, 1s, Cause::kFeedLost});
  files.write();
  files.prune(parse_utc("2028-07-12").value());
  files.prune(parse_utc("2046-01-01").value());  // A wrong clock.
  std::vector<Outage> kept;
  site::OutageFiles{disk.folder() / "a"}.read(
      {}, [&](const Outage& outage) { return kept.emplace_back(outage).lost == 1s; });
  EXPECT_EQ(kept.front().start, parse_utc("2027-06-01"));
  EXPECT_EQ(kept.size(), 500 - 92);
}

proto::OutageRecord record_with(Ticks since,
                                std::initializer_list<std::tuple<Ticks, Ticks, bool>> outages) {
  proto::OutageRecord record;
  *record.mutable_since() = client::to_timestamp(kMarchFirst + since);
  *record.mutable_until() = client::to_timestamp(kMarchFirst + 48h);
  for (const auto& [start, length, planned] : outages) {
    proto::Outage& outage = *record.add_outages();
    *outage.mutable_start() = client::to_timestamp(kMarchFirst + start);
    *outage.mutable_end() = client::to_timestamp(kMarchFirst + start + length);
    outage.set_seconds(static_cast<double>(length / 1s));
    outage.set_planned(planned);
    outage.set_interruptions(1);
    outage.set_cause(planned ? "stopped" : "crash");
  }
  return record;
}

TEST(AReport, SharesAnOutageAmongItsDaysAndCountsItOnce) {
  const auto days = fleet::tally(record_with(12h, {{23h, 3h, false}, {30h, 1h, true}}), {},
                                 Utc::max(), fleet::PeriodLength::kDay);
  ASSERT_EQ(days.size(), 2);
  EXPECT_EQ(days[0].name, "2027-03-01");
  EXPECT_EQ(days[0].on_air(), 11h);
  EXPECT_EQ(days[0].totals, (availability::Totals{1h, 0s, 1, 0}));
  EXPECT_EQ(days[1].totals, (availability::Totals{2h, 1h, 0, 1}));
}

TEST(AReport, CountsAPairOnlyWhileBothBoxesAreOffAir) {
  const auto one = record_with(0h, {{1h, 1min, false}, {5h, 1h, true}, {9h, 1h, false}});
  const auto other = record_with(2h, {{5h + 50min, 20min, false}, {20h, 1h, false}});
  for (const auto& pair : {fleet::record_of_pair(one, other), fleet::record_of_pair(other, one)})
    EXPECT_EQ(fleet::tally(pair, {}, Utc::max(), fleet::PeriodLength::kMonth).at(0).totals,
              (availability::Totals{11min, 0s, 2, 0}));
}

TEST(AReport, KeepsNamesAsTextInASpreadsheet) {
  for (const std::string name :
       {"=1+1", "+49", "-x", "@SUM(A1)", "007", "3-1", " =1", "Mar 3", "TRUE", "＝1"})
    EXPECT_EQ(reports::text_cell(name), "\"'" + name + '"');
  EXPECT_EQ(reports::text_cell("Höhe, \"2\""), R"("Höhe, ""2""")");
  EXPECT_EQ(reports::text_cell("Marsh 2"), "\"Marsh 2\"");
}

}  // namespace
}  // namespace sfn::test
