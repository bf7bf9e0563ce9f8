#include "firmware/core/redundancy/vote_state.h"

#include <set>

namespace sfn::redundancy {

int count_taps(std::span<const channel::Tag> taps) {
  std::set<channel::Tag> named{taps.begin(), taps.end()};
  if (named.size() > 1) named.erase(channel::Tag::kNone);
  return static_cast<int>(named.size());
}

Finding count_ballots(std::uint64_t own, std::span<const Ballot> ballots, int quorum) {
  const auto is_obeyed = [](const Ballot& ballot) { return ballot.trusted && !ballot.suspended; };
  const bool any_obeyed = std::ranges::any_of(ballots, is_obeyed);
  std::set<std::uint64_t> said;
  std::vector<channel::Tag> taps;
  for (const Ballot& ballot : ballots) {
    if (any_obeyed && !is_obeyed(ballot)) continue;
    said.insert(ballot.fingerprint);
    taps.push_back(ballot.tap);
  }
  if (said.contains(own)) return Finding::kConfirmed;
  if (said.size() != 1) return Finding::kNone;
  if (!any_obeyed) return Finding::kDoubted;
  return quorum > 0 && count_taps(taps) >= quorum ? Finding::kOutvoted : Finding::kOpposed;
}

void VoteState::take(VoteEvent event, Utc now, Ticks length) {
  // By distance, since the site's time may step either way.
  const auto is_older = [now](Utc time, Ticks span) { return std::chrono::abs(now - time) > span; };
  for (auto* times : {&differing, &outvoted})
    std::erase_if(*times, [&](Utc time) { return is_older(time, kWindow); });
  switch (event) {
    case VoteEvent::kTimePasses: break;
    case VoteEvent::kSuspension: outvoted.clear(); break;
    case VoteEvent::kConfirmed:
      confirmed = now;
      clean_run += length;
      break;
    case VoteEvent::kOutvoted: outvoted.push_back(now); [[fallthrough]];
    case VoteEvent::kOpposed: opposed = now; [[fallthrough]];
    case VoteEvent::kDoubted:
      differing.push_back(now);
      clean_run = {};
      break;
  }
  const bool stays_muted = vote == Vote::kMuted && event != VoteEvent::kSuspension &&
                           clean_run < kCleanRun && !is_older(opposed, kLongestUnopposed);
  if (stays_muted || (event == VoteEvent::kOutvoted && outvoted.size() >= kTooMany)) {
    vote = Vote::kMuted;
  } else if (differing.size() >= kTooMany && clean_run < kCleanRun) {
    vote = Vote::kDifferent;
  } else {
    vote = is_older(confirmed, kWindow / 2) ? Vote::kUnwitnessed : Vote::kConfirmed;
  }
}

}  // namespace sfn::redundancy
