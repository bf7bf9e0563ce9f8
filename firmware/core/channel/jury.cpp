#include "firmware/core/channel/jury.h"

#include <set>

namespace sfn::channel {
namespace {

// From a stretch's end: two satellite hops, the wait for the next testimony, and its repetition.
constexpr Ticks kLongestWait = 2500ms;
// A witness with no word for this long is not waited for.
constexpr Ticks kWitnessGoneAfter = 3s;
// Twice what that wait and the longest latency hold.
constexpr std::size_t kMostWaiting = 64;

void add(Jury::Totals& totals, Verdict verdict, int frames) {
  if (verdict == Verdict::kConfirmed) totals.confirmed += frames;
  if (verdict == Verdict::kDifferent) totals.different += frames;
  if (verdict == Verdict::kUnwitnessed) totals.unwitnessed += frames;
}

}  // namespace

/// Those that are still obeyed can mute the site again, if they are enough.
void Jury::set_suspension(const Suspension& suspension) {
  if ((suspension.units & ~suspension_.units) != 0) acquit();
  suspension_ = suspension;
}

void Jury::acquit() {
  muted_ = false;
  convicting_.clear();
}

void Jury::take_own(const Stretch& stretch) {
  if (own_.size() == kMostWaiting) own_.pop_front();
  own_.push_back(stretch);
}

void Jury::take(const Witness& witness, const Sighting& sighting) {
  if (!heard_.contains(witness) && heard_.size() == kMostWitnesses) {
    const auto oldest =
        std::ranges::min_element(heard_, {}, [](const auto& one) { return one.second.heard; });
    sightings_.erase(oldest->first);
    heard_.erase(oldest);
  }
  heard_.try_emplace(witness, Standing{now_});
  auto& own = sightings_[witness];
  own[sighting.middle] = sighting.fingerprint;
  if (own.size() > kMostWaiting) own.erase(own.begin());
}

/// By the middle and not the start, so that a site on a wrong grid is found different too.
Jury::Statements Jury::statements_on(const Stretch& stretch) const {
  Statements statements;
  for (const auto& [witness, sightings] : sightings_) {
    const auto found = sightings.lower_bound(time_of(stretch.start));
    if (found != sightings.end() && found->first < stretch.end) statements[witness] = found->second;
  }
  return statements;
}

/// A sighting counts though it came too late for its stretch, or the slower witness would never be
/// waited for again after a gap.
bool Jury::is_speaking(const Witness& witness) const {
  const auto found = sightings_.find(witness);
  return now_ - heard_.at(witness).heard < kWitnessGoneAfter ||
         (found != sightings_.end() &&
          std::chrono::abs(now_ - found->second.rbegin()->first) < kWitnessGoneAfter);
}

bool Jury::awaits_a_witness(const Statements& statements) const {
  return statements.empty() || std::ranges::any_of(heard_, [&](const auto& one) {
           return is_speaking(one.first) && !statements.contains(one.first);
         });
}

void Jury::advance(Utc now) {
  now_ = now;
  for (; !own_.empty(); own_.pop_front()) {
    const Stretch& stretch = own_.front();
    const Statements statements = stretch.proven ? statements_on(stretch) : Statements{};
    if (stretch.proven && std::chrono::abs(now - stretch.end) < kLongestWait &&
        awaits_a_witness(statements))
      break;
    const Verdict verdict = judge(stretch, statements);
    judged_.push_back({now, verdict, stretch.frames});
    add(totals_, verdict, stretch.frames);
  }
  // By distance, since the site's time may step either way.
  const auto beyond = [now](Utc time, Ticks span) { return std::chrono::abs(now - time) > span; };
  std::erase_if(judged_, [&](const Judged& one) { return beyond(one.at, kShareSpan); });
  for (auto* times : {&differing_, &convicting_})
    std::erase_if(*times, [&](Utc time) { return beyond(time, kWindow); });
  std::erase_if(heard_, [&](const auto& one) { return beyond(one.second.heard, kShareSpan); });
  std::erase_if(sightings_, [&](const auto& one) { return !heard_.contains(one.first); });
  if (beyond(accused_, kLongestWithoutVerdict)) acquit();
}

Verdict Jury::judge(const Stretch& stretch, const Statements& statements) {
  std::set<std::uint64_t> said;
  for (const auto& [witness, fingerprint] : statements) {
    said.insert(fingerprint);
    const bool confirms = fingerprint == stretch.fingerprint;
    heard_[witness] = {now_, confirms ? Verdict::kConfirmed : Verdict::kDifferent};
    if (!confirms || trusts(witness)) continue;
    if (trusted_.size() == kMostWitnesses) trusted_.erase(trusted_.begin());
    trusted_.push_back(witness);
  }
  if (said.size() > 1) disputed_ = now_;
  if (said.contains(stretch.fingerprint)) {
    confirmed_ = now_;
    clean_run_ += stretch.end - stretch.start;
    // The evidence stays, so a fault that comes and goes mutes the site again at its first frame.
    muted_ &= !has_clean_run();
    return Verdict::kConfirmed;
  }
  if (said.size() != 1) return Verdict::kUnwitnessed;
  clean_run_ = {};
  differing_.push_back(now_);
  accuse(statements);
  return Verdict::kDifferent;
}

void Jury::accuse(const Statements& statements) {
  std::set<Tag> taps;
  for (const auto& [witness, fingerprint] : statements) {
    if (trusts(witness) && !suspension_.covers(witness.unit)) taps.insert(witness.tap);
  }
  if (!taps.empty()) accused_ = now_;
  if (quorum_ == 0 || std::ssize(taps) < quorum_) return;
  convicting_.push_back(now_);
  muted_ |= convicting_.size() >= kTooMany;
}

Verdict Jury::verdict() const {
  if (muted_ || (differing_.size() >= kTooMany && !has_clean_run())) return Verdict::kDifferent;
  return std::chrono::abs(now_ - confirmed_) < kWindow / 2 ? Verdict::kConfirmed
                                                           : Verdict::kUnwitnessed;
}

Jury::Totals Jury::recent() const {
  Totals recent;
  for (const Judged& one : judged_) add(recent, one.verdict, one.frames);
  return recent;
}

}  // namespace sfn::channel
