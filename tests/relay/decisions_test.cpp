// The tables of a relay's state machines.

#include "firmware/core/relay/copy_state.h"
#include "firmware/core/relay/frame_lock.h"
#include "firmware/core/relay/plp_content.h"
#include "firmware/core/relay/whole_seconds.h"
#include "tests/support/feeds.h"

namespace sfn::test {
namespace {

TEST(FrameLock, FollowsItsTable) {
  using enum relay::FrameLock;
  using relay::Mark;
  // From a state, after a mark that fits, one that does not, and none.
  const std::vector<std::array<relay::FrameLock, 4>> table{
      {kSearching, kFound, kFound, kSearching},
      {kFound, kLocked, kFound, kSearching},
      {kLocked, kLocked, kDoubted, kDoubted},
      {kDoubted, kLocked, kFound, kDoubtedTwice},
      {kDoubtedTwice, kLocked, kFound, kSearching}};
  for (const auto& [from, fits, misfits, missing] : table) {
    SCOPED_TRACE(static_cast<int>(from));
    EXPECT_EQ(next_lock(from, Mark::kFits), fits);
    EXPECT_EQ(next_lock(from, Mark::kMisfits), misfits);
    EXPECT_EQ(next_lock(from, Mark::kMissing), missing);
    EXPECT_EQ(passes_frames(from), from != kSearching && from != kFound);
  }
}

TEST(CopyState, FollowsItsTable) {
  using relay::CopyEvent, relay::CopyState;
  const Uptime start{100s};
  for (const CopyState from :
       {CopyState::kUncompared, CopyState::kSame, CopyState::kOtherGateway}) {
    EXPECT_EQ(next_verdict({from}, CopyEvent::kAgrees, start).state, CopyState::kSame);
    EXPECT_EQ(next_verdict({from}, CopyEvent::kDiffers, start).state,
              from == CopyState::kSame ? CopyState::kDiffers : CopyState::kOtherGateway);
    EXPECT_EQ(next_verdict({from}, CopyEvent::kUnmatched, start).state, CopyState::kOtherGateway);
    EXPECT_EQ(next_verdict({from}, CopyEvent::kLeads, start).state, CopyState::kSame);
  }
  const auto differs = relay::next_verdict({CopyState::kSame}, CopyEvent::kDiffers, start);
  EXPECT_EQ(next_verdict(differs, CopyEvent::kDiffers, start).state, CopyState::kDiffers);
  EXPECT_EQ(next_verdict(differs, CopyEvent::kAgrees, start + 2999ms).state, CopyState::kDiffers);
  EXPECT_EQ(next_verdict(differs, CopyEvent::kUnmatched, start + 2999ms).state,
            CopyState::kDiffers);
  EXPECT_EQ(next_verdict(differs, CopyEvent::kAgrees, start + 3s).state, CopyState::kSame);
  EXPECT_EQ(next_verdict(differs, CopyEvent::kUnmatched, start + 3s).state,
            CopyState::kOtherGateway);
  EXPECT_EQ(next_verdict(differs, CopyEvent::kLeads, start).state, CopyState::kSame);
}

TEST(Takeover, FollowsItsTable) {
  using enum relay::CopyState;
  using enum relay::Takeover;
  constexpr bool kMain = true;
  constexpr bool kFlows = true;
  constexpr bool kMaySwitch = true;
  const std::vector<std::pair<relay::TakeoverCase, relay::Takeover>> table{
      {{kUncompared, kMain, !kFlows, !kMaySwitch, 0s}, kCarryOn},
      {{kUncompared, !kMain, !kFlows, !kMaySwitch, 399ms}, kNone},
      {{kUncompared, !kMain, !kFlows, !kMaySwitch, 400ms}, kCarryOn},
      {{kUncompared, kMain, kFlows, !kMaySwitch, 1h}, kNone},
      {{kSame, !kMain, !kFlows, !kMaySwitch, 0s}, kCarryOn},
      {{kSame, kMain, kFlows, kMaySwitch, 1h}, kNone},
      {{kOtherGateway, !kMain, !kFlows, !kMaySwitch, 1h}, kNone},
      {{kDiffers, !kMain, !kFlows, !kMaySwitch, 1h}, kCarryOn},
      {{kOtherGateway, !kMain, !kFlows, kMaySwitch, 0s}, kChangeGateway},
      {{kDiffers, !kMain, !kFlows, kMaySwitch, 0s}, kCarryOn},
      {{kOtherGateway, !kMain, kFlows, kMaySwitch, 1h}, kNone},
      {{kOtherGateway, kMain, !kFlows, !kMaySwitch, 0s}, kChangeGateway},
      {{kOtherGateway, kMain, kFlows, !kMaySwitch, 0s}, kChangeGateway},
      {{kOtherGateway, kMain, kFlows, kMaySwitch, 9999ms}, kNone},
      {{kOtherGateway, kMain, kFlows, kMaySwitch, 10s}, kChangeGateway}};
  for (std::size_t row = 0; row < table.size(); ++row)
    EXPECT_EQ(takeover_by(table[row].first), table[row].second) << row;
}

TEST(PlpContent, FollowsItsTable) {
  using enum engine::PlpContent;
  using relay::RegionalFrame;
  for (const engine::PlpContent from : {kNothing, kRegional, kNational}) {
    for (const bool may_carry_on : {false, true}) {
      EXPECT_EQ(next_content(from, RegionalFrame::kBuilt, may_carry_on), kRegional);
      EXPECT_EQ(next_content(from, RegionalFrame::kRefused, may_carry_on), kNothing);
      EXPECT_EQ(next_content(from, RegionalFrame::kNoFeed, may_carry_on),
                may_carry_on ? kNational : kNothing);
      EXPECT_EQ(next_content(from, RegionalFrame::kNotYet, may_carry_on),
                may_carry_on && from != kNothing ? kNational : kNothing);
    }
  }
}

TEST(WholeSeconds, TakesAFrameThatFitsTheGridOnlyEarlierForLate) {
  const Instant second{1000h};
  const Period step{Ticks{609'280us}.count(), 1};
  relay::WholeSeconds seconds;
  EXPECT_EQ(seconds.date(300ms, step, second + 400ms), second + 300ms);
  EXPECT_EQ(seconds.date(500ms, step, second + 400ms), second - 500ms);

  seconds.remember(second, step);
  const Instant frame = second + step.times(50);
  const Ticks phase = floor_mod(frame.time_since_epoch(), kSecond);
  EXPECT_EQ(seconds.date(phase, step, frame + 300ms), frame);
  EXPECT_EQ(seconds.date(phase, step, frame + 2300ms), frame);
  // A gateway that has restarted has another grid.
  EXPECT_EQ(seconds.date(phase + 1ms, step, frame + 2300ms), frame + 2001ms);
  seconds.forget();
  EXPECT_EQ(seconds.date(phase, step, frame + 2300ms), frame + 2s);
}

}  // namespace
}  // namespace sfn::test
