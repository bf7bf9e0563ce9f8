#include "firmware/core/redundancy/plan_schedule.h"

#include <gtest/gtest.h>

namespace sfn::redundancy {
namespace {

constexpr channel::PlanId kA{1};
constexpr channel::PlanId kB{2};
constexpr channel::PlanId kC{3};
const PlanSchedule kAThenB{kA, kB, Utc{100s}, Utc{160s}, Utc{162s}};

TEST(PlanSchedule, HasThePhaseThatStreamTimeGives) {
  for (const auto& [time, phase, plan] : std::vector<std::tuple<Ticks, PlanPhase, channel::PlanId>>{
           {99s, PlanPhase::kWaiting, kA},
           {100s, PlanPhase::kAnnounced, kA},
           {160s, PlanPhase::kTakingOver, kB},
           {162s, PlanPhase::kSettled, kB}}) {
    EXPECT_EQ(kAThenB.phase_at(Utc{time}), phase);
    EXPECT_EQ(kAThenB.in_force_at(Utc{time}), plan);
  }
  EXPECT_EQ(PlanSchedule{kA}.phase_at(Utc{1h}), PlanPhase::kNoChange);
  EXPECT_EQ(PlanSchedule{kA}.in_force_at(Utc{1h}), kA);
}

TEST(PlanSchedule, RetiresAPlanOnlyIfTheClockAndTheFeedAgreeThatItIsOver) {
  const std::vector<std::pair<TimeEvidence, bool>> table{
      {{Utc{163s}, Utc{162s}}, true},  {{Utc{163s}, Utc{161s}}, false},
      {{Utc{161s}, Utc{163s}}, false}, {{Utc{2h}, Utc{50s}}, false},
      {{Utc{50s}, Utc{2h}}, false},    {{Utc{2h}, Utc{3h}}, false},
      {{{}, Utc{2h}}, false},          {{Utc{2h}, {}}, false}};
  for (const auto& row : table)
    EXPECT_EQ(may_retire(kAThenB, row.first), row.second) << "row " << &row - table.data();
  EXPECT_FALSE(may_retire({kA}, {Utc{2h}, Utc{2h}}));
}

TEST(PlanSchedule, SaysHowLongARunningEngineStaysRight) {
  const PlanSchedule a_then_c{kA, kC, Utc{300s}};
  const Utc always = channel::kEndOfTime;
  const std::vector<std::tuple<PlanSchedule, PlanSchedule, std::optional<Utc>>> table{
      {{kA}, {kA}, always},
      {kAThenB, kAThenB, always},
      {{kA}, {kB}, std::nullopt},
      {{kA}, kAThenB, Utc{100s}},      // Scheduled.
      {kAThenB, {kA}, Utc{100s}},      // Cancelled.
      {kAThenB, a_then_c, Utc{100s}},  // Replaced.
      {a_then_c, kAThenB, Utc{100s}},
      {kAThenB, {kB}, always},  // Retired.
      {kAThenB, {kB, kC, Utc{300s}}, Utc{300s}},
      {kAThenB, {kC}, std::nullopt},
      {{kB}, kAThenB, std::nullopt},
  };
  for (const auto& row : table) {
    EXPECT_EQ(agrees_until(std::get<0>(row), std::get<1>(row)), std::get<2>(row))
        << "row " << &row - table.data();
  }
}

}  // namespace
}  // namespace sfn::redundancy
