#include <gtest/gtest.h>

#include "firmware/core/redundancy/cue_policy.h"
#include "firmware/core/redundancy/peer_state.h"
#include "firmware/core/redundancy/reference_clock.h"

namespace sfn::redundancy {
namespace {

TEST(PeerState, FollowsItsTable) {
  using enum PeerState;
  static constexpr std::array kTwins{Twin::kNone, Twin::kUnknown, Twin::kAbsent, Twin::kSending,
                                     Twin::kSendingAnotherTime};
  struct Row {
    PeerState from;
    bool clock_good;
    Ticks running_for;
    std::array<PeerState, kTwins.size()> to;
  };
  const std::vector<Row> table{
      {kListening, true, 1s, {kActive, kListening, kActive, kActive, kStandby}},
      {kListening, true, 2s, {kActive, kActive, kActive, kActive, kStandby}},
      {kListening, false, 9s, {kListening, kListening, kListening, kStandby, kStandby}},
      {kListening, false, 10s, {kIsolated, kListening, kIsolated, kStandby, kStandby}},
      {kActive, true, 1h, {kActive, kActive, kActive, kActive, kActive}},
      {kActive, false, 1h, {kIsolated, kIsolated, kIsolated, kStandby, kStandby}},
      {kStandby, true, 1h, {kActive, kActive, kActive, kActive, kStandby}},
      {kStandby, false, 2s, {kIsolated, kStandby, kIsolated, kStandby, kStandby}},
      {kIsolated, true, 1h, {kActive, kActive, kActive, kActive, kStandby}},
      {kIsolated, false, 1h, {kIsolated, kIsolated, kIsolated, kStandby, kStandby}},
  };
  for (const Row& row : table) {
    for (std::size_t twin = 0; twin < kTwins.size(); ++twin) {
      EXPECT_EQ(next_peer_state(row.from, row.clock_good, kTwins.at(twin), row.running_for),
                row.to.at(twin))
          << "row " << &row - table.data() << ", column " << twin;
    }
  }
}

TEST(TwinWatch, TellsASilentTwinFromASilentTapAndNeedsNoDate) {
  TwinWatch watch{false};
  Uptime now{100s};
  Instant twins_time{5h};
  const auto run = [&](Ticks length, bool carrier, bool twin_runs, bool reliable = true) {
    for (const Uptime end = now + length; now < end && (now += 100ms, true);) {
      if (twin_runs) twins_time += 100ms;
      if (carrier) watch.hear_carrier(now);
      if (carrier) watch.hear_twin(twins_time, reliable, now);
    }
    return watch.judge({}, now);
  };
  EXPECT_EQ(run(2s, false, true), Twin::kUnknown);
  EXPECT_EQ(run(200ms, true, true), Twin::kUnknown);
  EXPECT_EQ(run(100ms, true, true), Twin::kSending);
  EXPECT_EQ(watch.judge(twins_time + 300ms, now), Twin::kSending);
  EXPECT_EQ(watch.judge(twins_time + 1300ms, now), Twin::kSendingAnotherTime);
  EXPECT_EQ(watch.judge(twins_time - 700ms, now), Twin::kSendingAnotherTime);
  EXPECT_EQ(run(1s, true, true, false), Twin::kAbsent);
  EXPECT_EQ(run(1s, true, true), Twin::kSending);
  // The multiplexer repeats its last beacon.
  EXPECT_EQ(run(1s, true, false), Twin::kAbsent);
  EXPECT_EQ(run(1s, false, false), Twin::kUnknown);
  EXPECT_EQ(run(500ms, true, false), Twin::kUnknown);
  EXPECT_EQ(TwinWatch{true}.judge({}, now), Twin::kAbsent);
}

TEST(ReferenceClock, FollowsItsTable) {
  using enum ReferenceClock::Source;
  struct Row {
    ReferenceClock::Source before;
    ReferenceClock::Source source;
    Ticks ahead;  ///< The source, of the reference.
    bool being_sent;
    Ticks moves;  ///< In the next second.
    Ticks held;
  };
  const std::vector<Row> table{
      {kClock, kClock, 0s, true, 0s, 0s},
      {kClock, kClock, 100ms, true, 20us, 0s},
      {kClock, kClock, -100ms, true, -20us, 0s},
      {kClock, kClock, 100ms, false, 100ms, 0s},
      {kClock, kClock, -1s, true, 0s, 1s},
      {kClock, kClock, 1h, true, 0s, -1h},
      {kClock, kFree, 13s, true, 0s, 0s},
      {kFree, kClock, 300ms, true, 20us, 0s},
      {kFree, kClock, 13s, true, 13s, 0s},
      // The twin's time is always late by the way to the tap.
      {kClock, kTwin, -300ms, false, 0s, 0s},
      {kFree, kTwin, 13s, false, 13s, 0s},
      {kFree, kTwin, -2s, false, -2s, 0s},
      {kTwin, kFree, 13s, true, 0s, 0s},
      {kTwin, kClock, 300ms, true, 300ms, 0s},
  };
  for (const Row& row : table) {
    ReferenceClock clock{0s};
    EXPECT_FALSE(clock.follow(kNone, 0s, false, Uptime{}) || clock.time(Uptime{}));
    EXPECT_TRUE(clock.follow(row.before, 5h, false, Uptime{}));
    const bool steps = clock.follow(row.source, 5h + row.ahead, row.being_sent, Uptime{1s});
    EXPECT_EQ(clock.time(Uptime{1s}), Instant{5h + 1s + row.moves})
        << "row " << &row - table.data();
    EXPECT_EQ(steps, std::chrono::abs(row.moves) > 1ms) << "row " << &row - table.data();
    EXPECT_EQ(clock.held(), row.held) << "row " << &row - table.data();
  }
}

TEST(ReferenceClock, IsContradictedOnlyWhileItHasItsTimeFromTheTwin) {
  using enum ReferenceClock::Source;
  ReferenceClock clock{0s};
  clock.follow(kFree, 5h, true, Uptime{});
  EXPECT_FALSE(clock.is_contradicted_by(7h));
  clock.follow(kTwin, 6h, false, Uptime{});
  clock.follow(kFree, 5h, true, Uptime{});
  EXPECT_TRUE(clock.is_contradicted_by(6h + 1300ms));
  EXPECT_FALSE(clock.is_contradicted_by(6h + 300ms));
}

TEST(TapState, FollowsItsTable) {
  using enum TapState;
  struct Row {
    TapState from;
    Ticks after;
    TapState if_silent;
    TapState if_heard;
  };
  for (const Row& row : std::vector<Row>{{kStarting, 2s, kStarting, kCatchingUp},
                                         {kStarting, 3s, kLost, kCatchingUp},
                                         {kLost, 1h, kLost, kCatchingUp},
                                         {kCatchingUp, 2s, kLost, kCatchingUp},
                                         {kCatchingUp, 3s, kLost, kHearing},
                                         {kHearing, 1h, kLost, kHearing}}) {
    EXPECT_EQ(next_tap_assessment({row.from}, false, false, Uptime{row.after}).state,
              row.if_silent);
    EXPECT_EQ(next_tap_assessment({row.from}, true, false, Uptime{row.after}).state, row.if_heard);
  }
  EXPECT_EQ(next_tap_assessment({kCatchingUp}, true, true, Uptime{11s}).state, kCatchingUp);
  EXPECT_EQ(next_tap_assessment({kCatchingUp}, true, true, Uptime{12s}).state, kHearing);
}

TEST(CueAction, FollowsItsTable) {
  using enum TapState;
  using enum CueAction;
  constexpr auto kOne = channel::Unit::kFirst;
  constexpr auto kTwo = channel::Unit::kSecond;
  const std::vector<std::pair<CueCase, CueAction>> table{
      {{.unit = kOne, .tap = kStarting}, kWithhold},
      {{.unit = kOne, .tap = kHearing, .idle = true}, kSend},
      {{.unit = kTwo, .tap = kHearing, .twin_hears = true}, kSend},
      {{.unit = kOne, .tap = kLost, .idle = true}, kWithhold},
      {{.unit = kOne, .tap = kCatchingUp, .idle = true}, kWithhold},
      {{.unit = kOne, .tap = kLost}, kBackdate},
      {{.unit = kTwo, .tap = kCatchingUp}, kBackdate},
      {{.unit = kOne, .tap = kHearing, .twin_hears = true, .twin_differs = true}, kSend},
      {{.unit = kTwo, .tap = kHearing, .twin_hears = true, .twin_differs = true}, kWithhold},
      {{.unit = kTwo, .tap = kHearing, .twin_differs = true}, kSend},
  };
  for (const auto& row : table)
    EXPECT_EQ(cue_action(row.first), row.second) << "row " << &row - table.data();
}

TEST(CueConflict, StandsOnlyWhileTheTwinKeepsDiffering) {
  CueConflict conflict;
  Uptime now;
  const auto hear = [&](int cues, bool differs) {
    for (; cues > 0; --cues) conflict.note(differs, now += 250ms);
    return conflict.stands(now);
  };
  EXPECT_FALSE(hear(6, true));
  EXPECT_TRUE(hear(1, true));
  EXPECT_FALSE(conflict.stands(now + 1s));
  EXPECT_FALSE(hear(1, false));
  EXPECT_FALSE(hear(3, true));
}

}  // namespace
}  // namespace sfn::redundancy
