#include <gtest/gtest.h>

#include "firmware/core/redundancy/frame_vote.h"

namespace sfn::redundancy {
namespace {

using channel::Tag;

constexpr std::uint64_t kOwn = 1;

TEST(Ballots, AreCountedByTheirTable) {
  const Ballot with{kOwn, Tag{1}, true};
  const Ballot against{2, Tag{1}, true};
  const Ballot also_against{2, Tag{2}, true};
  const auto suspended = [](Ballot ballot) {
    return Ballot{ballot.fingerprint, Tag{3}, true, true};
  };
  const auto untrusted = [](Ballot ballot) { return Ballot{ballot.fingerprint, Tag{3}}; };
  const Ballot otherwise{3, Tag{2}, true};
  const Ballot unnamed{2, Tag::kNone, true};
  struct Row {
    std::vector<Ballot> ballots;
    int quorum;
    Finding finding;
  };
  const std::vector<Row> table{
      {{}, 1, Finding::kNone},
      {{with}, 2, Finding::kConfirmed},
      {{with, also_against}, 1, Finding::kConfirmed},
      {{against}, 1, Finding::kOutvoted},
      {{against}, 2, Finding::kOpposed},
      {{against, also_against}, 2, Finding::kOutvoted},
      {{against, also_against}, 0, Finding::kOpposed},
      {{against, otherwise}, 1, Finding::kNone},
      // Suspended and untrusted ballots are dropped first, whatever they say.
      {{against, suspended(otherwise)}, 1, Finding::kOutvoted},
      {{against, untrusted(otherwise)}, 1, Finding::kOutvoted},
      {{against, suspended(with)}, 1, Finding::kOutvoted},
      {{against, suspended(against)}, 2, Finding::kOpposed},
      {{suspended(against), untrusted(against)}, 1, Finding::kDoubted},
      {{suspended(with)}, 1, Finding::kConfirmed},
      // Two witnesses count twice only if both taps are named, and differ.
      {{against, against}, 2, Finding::kOpposed},
      {{unnamed, unnamed}, 2, Finding::kOpposed},
      {{against, unnamed}, 2, Finding::kOpposed},
      {{unnamed}, 1, Finding::kOutvoted},
  };
  for (const Row& row : table)
    EXPECT_EQ(count_ballots(kOwn, row.ballots, row.quorum), row.finding)
        << "row " << &row - table.data();
}

/// Each letter takes half a second: confirmed, doubted, opposed, voted out, suspension, or nothing.
Vote vote_after(const std::string& events) {
  const std::map<char, VoteEvent> meanings{
      {'c', VoteEvent::kConfirmed}, {'d', VoteEvent::kDoubted},    {'o', VoteEvent::kOpposed},
      {'V', VoteEvent::kOutvoted},  {'s', VoteEvent::kSuspension}, {'-', VoteEvent::kTimePasses}};
  VoteState state;
  Utc now{1000h};
  for (const char event : events) state.take(meanings.at(event), now += 500ms, 500ms);
  return state.vote;
}

TEST(VoteState, FollowsItsTable) {
  const auto quiet = [](std::size_t seconds) { return std::string(2 * seconds, '-'); };
  for (const auto& [events, vote] : std::vector<std::pair<std::string, Vote>>{
           {"-", Vote::kUnwitnessed},
           {"c", Vote::kConfirmed},
           {"c" + quiet(6), Vote::kUnwitnessed},
           {"cVV", Vote::kConfirmed},
           {"cVVV", Vote::kMuted},
           {"cVcVcV", Vote::kMuted},
           {"cVV" + quiet(11) + "cV", Vote::kConfirmed},
           {"cooo", Vote::kDifferent},
           {"cddV", Vote::kDifferent},
           {"cooocccc", Vote::kConfirmed},
           // The ways back on air.
           {"VVVccc", Vote::kMuted},
           {"VVVcccc", Vote::kConfirmed},
           {"VVVccccV", Vote::kMuted},
           {"VVVs", Vote::kDifferent},
           {"VVVsVV", Vote::kDifferent},
           {"VVVsVVV", Vote::kMuted},
           {"VVV" + quiet(59), Vote::kMuted},
           {"VVV" + quiet(61), Vote::kUnwitnessed},
           {"VVV" + quiet(50) + "o" + quiet(50), Vote::kMuted},
           {"VVV" + quiet(50) + "d" + quiet(50), Vote::kUnwitnessed},
       }) {
    EXPECT_EQ(vote_after(events), vote) << events;
  }
}

TEST(FrameVote, ObeysAWitnessOnlyOnceItHasConfirmedTheSite) {
  FrameVote vote{1, {}};
  Utc now{1000h};
  const auto report = [&](std::uint64_t fingerprint, int count) {
    for (; count > 0; --count, now += 500ms) {
      const channel::FrameGroup own{now, now + 500ms, kOwn, 1, true};
      vote.take_own(own);
      vote.take({.unit = channel::Unit::kFirst}, {own.hash().middle, fingerprint});
      vote.advance(own.end);
    }
    return vote.vote();
  };
  EXPECT_EQ(report(2, 5), Vote::kDifferent);
  EXPECT_EQ(report(kOwn, 4), Vote::kConfirmed);
  EXPECT_EQ(report(2, 3), Vote::kMuted);
  EXPECT_EQ(vote.totals().different, 8);
}

TEST(FrameVote, ForgetsWhatAWitnessSaidWhileItsClockWasAhead) {
  const Witness witness{.unit = channel::Unit::kFirst};
  FrameVote vote{1, {witness}};
  const Utc start{1000h};
  const auto group = [&](int index, std::uint64_t fingerprint) {
    return channel::FrameGroup{start + index * 500ms, start + (index + 1) * 500ms, fingerprint, 1,
                               true};
  };
  for (int index = 10; index < 20; ++index) vote.take(witness, group(index, 2).hash());
  for (int index = 0; index < 30; ++index) {
    vote.take_own(group(index, kOwn));
    vote.advance(group(index, kOwn).end);
  }
  EXPECT_EQ(vote.totals().different, 0);
}

}  // namespace
}  // namespace sfn::redundancy
