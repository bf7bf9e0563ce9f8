#include "firmware/core/redundancy/frame_vote.h"

#include <set>

namespace sfn::redundancy {
namespace {

// From a group's end: two satellite hops, the wait for the next witness report, and its repetition.
constexpr Ticks kLongestWaitForWitness = 2500ms;
// A witness reports on the past. This allows for the site's error in telling the time.
constexpr Ticks kFurthestAhead = 500ms;
// A witness with no word for this long is not waited for.
constexpr Ticks kWitnessGoneAfter = 3s;
// Twice what that wait and the longest latency hold.
constexpr std::size_t kMostWaiting = 64;

void add(FrameVote::Totals& totals, Finding finding, int frames) {
  (finding == Finding::kNone        ? totals.unwitnessed
   : finding == Finding::kConfirmed ? totals.confirmed
                                    : totals.different) += frames;
}

VoteEvent event_of(Finding finding) {
  switch (finding) {
    case Finding::kNone: break;
    case Finding::kConfirmed: return VoteEvent::kConfirmed;
    case Finding::kDoubted: return VoteEvent::kDoubted;
    case Finding::kOpposed: return VoteEvent::kOpposed;
    case Finding::kOutvoted: return VoteEvent::kOutvoted;
  }
  return VoteEvent::kTimePasses;
}

}  // namespace

void FrameVote::set_suspension(const channel::Suspension& suspension) {
  if ((suspension.units & ~suspension_.units) != 0) state_.take(VoteEvent::kSuspension, now_);
  suspension_ = suspension;
}

void FrameVote::take_own(const channel::FrameGroup& group) {
  if (own_.size() == kMostWaiting) own_.pop_front();
  own_.push_back(group);
}

void FrameVote::take(const Witness& witness, const channel::WitnessHash& hash) {
  if (!heard_.contains(witness) && heard_.size() == kMostWitnesses) {
    const auto oldest =
        std::ranges::min_element(heard_, {}, [](const auto& one) { return one.second.heard; });
    hashes_.erase(oldest->first);
    heard_.erase(oldest);
  }
  heard_.try_emplace(witness, Standing{now_});
  auto& own = hashes_[witness];
  own[hash.middle] = hash.fingerprint;
  if (own.size() > kMostWaiting) own.erase(own.begin());
}

/// By the middle and not the start, so that a site on a wrong grid is found different too.
FrameVote::Reports FrameVote::reports_on(const channel::FrameGroup& group) const {
  Reports reports;
  for (const auto& [witness, hashes] : hashes_) {
    const auto found = hashes.lower_bound(channel::time_of(group.start));
    if (found != hashes.end() && found->first < group.end) reports[witness] = found->second;
  }
  return reports;
}

/// A hash counts even if it came too late for its group, or the slower witness would never be
/// waited for again after a gap.
bool FrameVote::is_speaking(const Witness& witness) const {
  const auto found = hashes_.find(witness);
  return now_ - heard_.at(witness).heard < kWitnessGoneAfter ||
         (found != hashes_.end() &&
          std::chrono::abs(now_ - found->second.rbegin()->first) < kWitnessGoneAfter);
}

bool FrameVote::awaits_a_witness(const Reports& reports) const {
  return reports.empty() || std::ranges::any_of(heard_, [&](const auto& one) {
           const Witness& witness = one.first;
           return is_speaking(witness) && !suspension_.covers(witness.unit) &&
                  !reports.contains(witness);
         });
}

/// Such a hash comes from a head-end whose clock was ahead. If it were kept until its time
/// came, it would be held against the right frame of that time, at every site.
void FrameVote::forget_hashes_of_the_future() {
  const channel::Time latest = channel::time_of(now_ + kFurthestAhead);
  for (auto& [witness, own] : hashes_) own.erase(own.upper_bound(latest), own.end());
  std::erase_if(hashes_, [](const auto& one) { return one.second.empty(); });
}

void FrameVote::advance(Utc now) {
  now_ = now;
  forget_hashes_of_the_future();
  for (; !own_.empty(); own_.pop_front()) {
    const channel::FrameGroup& group = own_.front();
    const Reports reports = group.proven ? reports_on(group) : Reports{};
    if (group.proven && std::chrono::abs(now - group.end) < kLongestWaitForWitness &&
        awaits_a_witness(reports))
      break;
    const Finding finding = judge(group, reports);
    state_.take(event_of(finding), now, group.end - group.start);
    judged_.push_back({now, finding, group.frames});
    add(totals_, finding, group.frames);
  }
  state_.take(VoteEvent::kTimePasses, now);
  const auto is_old = [now](Utc time) { return std::chrono::abs(now - time) > kShareSpan; };
  std::erase_if(judged_, [&](const Judged& one) { return is_old(one.at); });
  std::erase_if(heard_, [&](const auto& one) { return is_old(one.second.heard); });
  std::erase_if(hashes_, [&](const auto& one) { return !heard_.contains(one.first); });
}

Finding FrameVote::judge(const channel::FrameGroup& group, const Reports& reports) {
  std::vector<Ballot> ballots;
  std::set<std::uint64_t> said;
  for (const auto& [witness, fingerprint] : reports) {
    const bool confirms = fingerprint == group.fingerprint;
    heard_[witness] = {now_, confirms ? Vote::kConfirmed : Vote::kDifferent};
    if (confirms && !trusts(witness)) {
      if (trusted_.size() == kMostWitnesses) trusted_.erase(trusted_.begin());
      trusted_.push_back(witness);
    }
    const bool suspended = suspension_.covers(witness.unit);
    ballots.push_back({fingerprint, witness.tap, trusts(witness), suspended});
    if (!suspended) said.insert(fingerprint);
  }
  if (said.size() > 1) disputed_ = now_;
  return count_ballots(group.fingerprint, ballots, quorum_);
}

bool FrameVote::lacks_taps() const {
  std::vector<channel::Tag> taps;
  for (const auto& [witness, standing] : heard_) {
    if (is_speaking(witness)) taps.push_back(witness.tap);
  }
  return std::ssize(taps) >= quorum_ && count_taps(taps) < quorum_;
}

FrameVote::Totals FrameVote::recent() const {
  Totals recent;
  for (const Judged& one : judged_) add(recent, one.finding, one.frames);
  return recent;
}

}  // namespace sfn::redundancy
