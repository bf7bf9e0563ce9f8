// The state machines of firmware/core/maintenance, as tables.
#include "firmware/core/maintenance/change_trial.h"
#include "firmware/core/maintenance/install_steps.h"
#include "firmware/core/maintenance/order_parts.h"
#include "firmware/core/maintenance/order_sequence.h"
#include "firmware/management/update/health.h"

namespace sfn::maintenance {
namespace {

TEST(Trial, Table) {
  using enum TrialState;
  using C = Candidate;
  using R = TrialResult;
  struct Row {
    TrialState from;
    TrialEvidence now;
    TrialStep step;
  };
  const std::vector<Row> rows{
      {kSettled, {.in_state = 1h, .works_for = 1h}, {kSettled}},
      {kSettled, {.all_on_air = true, .candidate = C::kUntried}, {kTrying}},
      {kSettled, {.in_state = 1h, .works_for = 119s, .candidate = C::kUntried}, {kSettled}},
      {kSettled, {.in_state = 1h, .works_for = 120s, .candidate = C::kUntried}, {kTrying}},
      {kSettled, {.in_state = 119s, .unheard_for = 1s, .candidate = C::kUntried}, {kSettled}},
      {kSettled, {.in_state = 120s, .unheard_for = 1s, .candidate = C::kUntried}, {kTrying}},
      {kSettled, {.all_on_air = true, .held = true, .candidate = C::kUntried}, {kSettled}},
      {kSettled, {.works_for = 5s, .all_on_air = true, .candidate = C::kUndecided}, {kTrying}},
      {kSettled, {.in_state = 2h, .works_for = 2h, .candidate = C::kUndone}, {kSettled}},
      // It hears a control channel on another feed, and no carousel.
      {kSettled, {.in_state = 120s, .on_air = true, .candidate = C::kUntried}, {kTrying}},
      {kSettled, {.in_state = 1h, .on_air = true, .candidate = C::kUndecided}, {kTrying}},
      // It hears nothing.
      {kSettled, {.in_state = 119s, .unheard_for = 1h, .candidate = C::kUndecided}, {kSettled}},
      {kSettled, {.in_state = 120s, .unheard_for = 5s, .candidate = C::kUndecided}, {kTrying}},
      {kSettled, {.in_state = 1h, .unheard_for = 599s, .candidate = C::kUndone}, {kSettled}},
      {kSettled, {.in_state = 1h, .unheard_for = 600s, .candidate = C::kUndone}, {kTrying}},
      {kSettled, {.in_state = 1h, .unheard_for = 599s, .has_home = true}, {kSettled}},
      {kSettled, {.in_state = 1h, .unheard_for = 600s, .has_home = true}, {kAtHome}},
      {kSettled, {.in_state = 119s, .unheard_for = 1h, .has_home = true}, {kSettled}},
      {kSettled, {.in_state = 1h, .unheard_for = 1h, .held = true, .has_home = true}, {kSettled}},
      {kSettled,
       {.in_state = 1h, .unheard_for = 1h, .has_home = true, .home_was_last = true},
       {kAtHome}},
      {kSettled,
       {.in_state = 1h, .unheard_for = 1h, .candidate = C::kUndone, .has_home = true},
       {kAtHome}},
      {kSettled,
       {.in_state = 1h,
        .unheard_for = 1h,
        .candidate = C::kUndone,
        .has_home = true,
        .home_was_last = true},
       {kTrying}},
      // And yet it is on air.
      {kSettled, {.in_state = 9h, .unheard_for = 9h, .on_air = true, .has_home = true}, {kSettled}},
      {kSettled,
       {.in_state = 59min, .unheard_for = 1h, .on_air = true, .candidate = C::kUndecided},
       {kSettled}},
      {kSettled,
       {.in_state = 1h, .unheard_for = 1h, .on_air = true, .candidate = C::kUndecided},
       {kTrying}},

      {kTrying, {.in_state = 119s, .works_for = 4s}, {kTrying}},
      {kTrying, {.in_state = 120s, .works_for = 5s}, {kSettled, R::kKept}},
      {kTrying, {.in_state = 120s, .held = true}, {kChecking}},
      {kTrying, {.cannot_start = true}, {kChecking}},

      {kChecking, {.in_state = 119s, .heard_before = true}, {kChecking}},
      {kChecking, {.works_for = 5s, .heard_before = true}, {kSettled, R::kUndone}},
      {kChecking, {.works_for = 5s}, {kSettled, R::kUndecided}},
      {kChecking, {.in_state = 120s, .heard_before = true}, {kSettled, R::kUndecided}},

      {kAtHome, {.in_state = 19s, .works_for = 19s}, {kAtHome}},
      {kAtHome, {.in_state = 20s, .works_for = 20s}, {kSettled}},
      {kAtHome, {.in_state = 14min, .catching_up = true}, {kAtHome}},
      {kAtHome, {.in_state = 15min, .catching_up = true}, {kSettled}},
      {kAtHome, {.candidate = C::kUntried}, {kTrying}},
      {kAtHome, {.held = true, .candidate = C::kUntried}, {kSettled}},
      {kAtHome, {.cannot_start = true}, {kSettled}}};
  for (const Row& row : rows)
    EXPECT_EQ(next_trial_step(row.from, row.now, {}), row.step) << "row " << &row - rows.data();
}

TEST(Install, Table) {
  using S = InstallStage;
  using P = UpdaterPhase;
  using O = UpdaterOrder;
  struct Row {
    S from;
    InstallEvidence now;
    InstallStep step;
  };
  const std::vector<Row> rows{
      {S::kWaiting, {.updater = P::kIdle}, {S::kWaiting}},
      {S::kWaiting, {.updater = P::kIdle, .has_bundle = true}, {S::kInstalling, O::kInstall}},
      {S::kWaiting, {.updater = P::kFailed, .has_bundle = true}, {S::kInstalling, O::kInstall}},
      {S::kWaiting, {.updater = P::kBusy, .has_bundle = true}, {S::kWaiting}},
      {S::kWaiting, {.updater = P::kOnTrial, .runs_version = true}, {S::kWaiting}},
      {S::kWaiting, {.updater = P::kIdle, .runs_version = true}, {S::kDone}},
      {S::kInstalling, {.updater = P::kBusy}, {S::kInstalling}},
      {S::kInstalling, {.updater = P::kSkipped}, {S::kDone}},
      {S::kInstalling, {.updater = P::kInstalled, .may_reboot = true}, {S::kInstalled}},
      {S::kInstalling, {.updater = P::kOnTrial}, {S::kInstalled}},
      {S::kInstalling, {.updater = P::kFailed, .installs = 2}, {S::kWaiting}},
      {S::kInstalling, {.updater = P::kIdle, .installs = 2}, {S::kWaiting}},
      {S::kInstalling, {.updater = P::kFailed, .installs = 3}, {S::kFailed}},
      {S::kInstalled, {.updater = P::kInstalled}, {S::kInstalled}},
      {S::kInstalled, {.updater = P::kInstalled, .may_reboot = true}, {S::kInstalled, O::kReboot}},
      {S::kInstalled, {.updater = P::kOnTrial, .may_reboot = true}, {S::kInstalled}},
      {S::kInstalled, {.updater = P::kFailed, .installs = 1}, {S::kFailed}},
      {S::kInstalled, {.updater = P::kFailed, .rollback_is_doubtful = true}, {S::kWaiting}},
      {S::kInstalled,
       {.updater = P::kFailed, .rollback_is_doubtful = true, .rollbacks = 1},
       {S::kFailed}},
      {S::kInstalled, {.updater = P::kIdle, .runs_version = true}, {S::kDone}},
      {S::kInstalled, {.updater = P::kIdle}, {S::kFailed}},
      {S::kFailed, {.updater = P::kIdle, .has_bundle = true}, {S::kFailed}}};
  for (const Row& row : rows)
    EXPECT_EQ(next_install_step(row.from, row.now), row.step) << "row " << &row - rows.data();
}

TEST(Install, TheTurnsOfAPairAreAtLeast25MinutesApart) {
  int turns = 0;
  for (Utc first{}; first < Utc{2h}; first += 1min) {
    if (!is_own_turn(false, first)) continue;
    ++turns;
    for (Ticks apart = -25min; apart <= 25min; apart += 1min)
      EXPECT_FALSE(is_own_turn(true, first + apart));
    EXPECT_TRUE(is_own_turn(true, first + 30min));
  }
  EXPECT_EQ(turns, 10);
}

TEST(Install, FirmwareThatNoLongerHearsTheCarouselFailsItsTrial) {
  proto::Status status;
  status.mutable_maintenance()->set_heard(true);
  const proto::Working before = update::working_in(status, {});
  EXPECT_EQ(update::lost_since(before, status, {}), "");
  status.clear_maintenance();
  EXPECT_THAT(update::lost_since(before, status, {}), testing::HasSubstr("carousel"));
  // The box may have rebooted in a fade.
  status.mutable_maintenance()->set_booted_by_order(true);
  EXPECT_THAT(update::lost_since({}, status, {}), testing::HasSubstr("carousel"));
}

TEST(Admission, Table) {
  using enum Admission;
  const Utc day{1000 * 24h};
  const Place order{{Serial{5}, day + 48h}, day, {{Serial{3}, day + 24h}}};
  struct Row {
    std::uint32_t last;
    Ticks site;
    Ticks head_end;
    Admission admission;
  };
  const std::vector<Row> rows{
      {3, 0h, 0h, kTake},     {5, 0h, 0h, kReplayed},    {2, 0h, 0h, kOutOfTurn},
      {2, 24h, 24h, kTake},   {2, 24h, 23h, kOutOfTurn}, {2, 23h, 99h, kOutOfTurn},
      {4, 48h, 0h, kExpired}, {4, -24h, 0h, kTake},      {4, -25h, 0h, kFromTheFuture}};
  for (const Row& row : rows) {
    EXPECT_EQ(admit(order, Serial{row.last}, day + row.site, day + row.head_end), row.admission)
        << "row " << &row - rows.data();
  }
}

TEST(Admission, TheShortListOfEarlierOrdersDecidesAsTheWholeOneWould) {
  std::mt19937 random{1};
  for (int round = 0; round < 2000; ++round) {
    Place whole{{Serial{9}, Utc{99h}}};
    for (std::uint32_t serial = 1; serial < 9; ++serial)
      whole.earlier.push_back({Serial{serial}, Utc{static_cast<int>(random() % 10) * 1h}});
    const Place brief{whole.own, {}, outlasting(whole.earlier)};
    const Serial last{static_cast<std::uint32_t>(random() % 9)};
    const Utc date{static_cast<int>(random() % 10) * 1h};
    ASSERT_EQ(admit(brief, last, date, date), admit(whole, last, date, date));
  }
}

TEST(OrderParts, ComeInAnyOrderAndAWrongOneCostsOneRound) {
  ts::Bytes order(5000);
  std::iota(order.begin(), order.end(), 0);
  auto parts = cut_order(Serial{1}, order);
  std::ranges::reverse(parts);
  OrderAssembler assembler;
  for (OrderPart part : parts) {
    part.bytes[0] ^= static_cast<std::uint8_t>(part.index == 2);
    EXPECT_FALSE(assembler.take(part));
  }
  std::optional<ts::Bytes> whole;
  for (const OrderPart& part : parts)
    whole = assembler.take(std::get<OrderPart>(parse_piece(encode(part)).value()));
  EXPECT_EQ(whole, order);
}

}  // namespace
}  // namespace sfn::maintenance
