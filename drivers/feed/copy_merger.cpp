#include "drivers/feed/copy_merger.h"

#include <bit>

#include "firmware/core/engine/stamp.h"

namespace sfn::feed {
namespace {

// Short enough that the site does not take the feed for silent.
constexpr Ticks kLongestWait = 400ms;
// With a whole piece in hand, the wait for a better copy's ends this much sooner.
constexpr Ticks kTimeToSpare = 20ms;
constexpr Ticks kStartOverAfter = 600ms;
constexpr Ticks kLongestQueued = 1s;
constexpr std::size_t kMostQueued = 1024;
constexpr Ticks kHistoryKept = 4s;
constexpr std::size_t kMostRemembered = 4096;
// A fade can garble the main copy just before it ends it, so one difference bars only briefly.
constexpr Ticks kBarredFor = 3s;
constexpr int kComparisonsKept = 32;
constexpr Ticks kStrangerAfter = 3s;
// Less than a site takes to go on air.
constexpr Ticks kBetterCopyPrevailsAfter = 200ms;
constexpr Ticks kDamageShownFor = 2s;

using Count = engine::Carrier::Count;

bool is_recent(Uptime then, Uptime now) { return now - then <= engine::kLongestInterval; }

/// Of two pieces with one start. A longer piece has lost a reference PCR, which the shorter one
/// has; but one with as many packets has only been restamped.
bool is_better(const Piece& one, const Piece& other) {
  const auto rank = [](const Piece& piece, const Piece& rival) {
    const bool longer = piece.end - rival.end > 0s &&
                        (!piece.counted || piece.packets.size() > rival.packets.size());
    return std::tuple{!piece.whole(), !piece.counted, longer, piece.errored};
  };
  return rank(one, other) < rank(other, one);
}

}  // namespace

bool CopyMerger::Copy::differs(Uptime now) const {
  return now - differed < kBarredFor || 2 * std::popcount(differences) > comparisons;
}

bool CopyMerger::Copy::is_stranger() const { return out_of_step >= kStrangerAfter; }

bool CopyMerger::Copy::on_time() const { return std::chrono::abs(health.delay.value_or(0s)) < 1s; }

void CopyMerger::follow(const Guidance& guidance) {
  guidance_ = guidance;
  if (!reached_ && reference_ != guidance.reference) cut_by(guidance.reference);
}

void CopyMerger::cut_by(const std::optional<Reference>& reference) {
  reference_ = reference;
  for (Copy& copy : copies_) copy.cutter = {};
}

/// The old reference may leave the carrier at any time. So at the first moment when that costs no
/// packet, the copy in use is passed on, until it has a piece by the new one.
void CopyMerger::change_reference(Uptime now) {
  const std::size_t index = history_.back().copy;
  const Copy& copy = copies_[index];
  const auto& open = copy.cutter.open();
  if (!is_recent(copy.closed, now) || !copy.pieces.empty() || !open || open->start != reached_ ||
      open->broken || open->forgotten > 0)
    return;
  if (!open->packets.empty()) sink_({.packets = open->packets});
  start_over();
  passing_ = index;
  cut_by(guidance_.reference);
}

void CopyMerger::take(std::size_t index, const ts::Batch& batch, Uptime now) {
  Copy& copy = copies_.at(index);
  if (!std::ranges::all_of(batch.packets, &ts::Packet::errored)) {
    if (!is_recent(copy.heard, now)) copy.flowing_since = now;
    copy.heard = now;
  }
  const bool passed = !reached_ && passed_copy(now) == index;
  if (passed) pass(index, {.lost = batch.lost, .broken = batch.broken});
  if (!reference_) {
    if (passed) pass(index, {batch.packets});
    return;
  }
  if (batch.broken) copy.cutter.cut();
  copy.cutter.lose(batch.lost);
  for (ts::Packets rest = batch.packets; !rest.empty();) {
    const ts::Packets before = rest;
    auto piece = copy.cutter.take(rest, *reference_, now);
    if (passed && !reached_) pass(index, {before.first(before.size() - rest.size())});
    if (!piece) continue;
    copy.closed = now;
    if (guidance_.time) copy.health.delay = *guidance_.time - piece->end;
    if (piece->verdict == Count::kRight) copy.steady = now;
    if (loses_unseen(index, now)) {
      piece->counted = false;
      piece->hash.reset();
    }
    if (!piece->whole()) {
      copy.damaged = now;
      ++copy.health.damaged;
    }
    if (!reached_) {
      if (passed && piece->counted) remember(index, *piece, now);
    } else if (copy.pieces.size() < kMostQueued) {
      copy.pieces.push_back(*std::move(piece));
    }
  }
}

/// A copy that keeps losing packets unseen shows no rate, as a carrier with none would. Another
/// copy tells which it is.
bool CopyMerger::loses_unseen(std::size_t index, Uptime now) const {
  const auto shows_rate = [&](const Copy& other) {
    return &other != &copies_[index] && is_recent(other.steady, now) && !other.barred(now);
  };
  return copies_[index].cutter.is_unsteady() && std::ranges::any_of(copies_, shows_rate);
}

/// One that has reference PCRs on time, or else late or lossy, or else one that flows. Among equals
/// it is the first, unless another is being passed on time.
std::optional<std::size_t> CopyMerger::passed_copy(Uptime now) const {
  const auto merit = [&](std::size_t index) {
    const Copy& copy = copies_[index];
    if (copy.barred(now)) return 0;
    if (!is_recent(copy.closed, now)) return is_recent(copy.heard, now) ? 1 : 0;
    if (!copy.on_time() || loses_unseen(index, now)) return 2;
    return passing_ == index && is_recent(copy.steady, now) ? 4 : 3;
  };
  std::size_t best = 0;
  for (std::size_t index = 1; index < copies_.size(); ++index) {
    if (merit(index) > merit(best)) best = index;
  }
  return merit(best) > 0 ? std::optional{best} : std::nullopt;
}

void CopyMerger::pass(std::size_t index, const ts::Batch& batch) {
  if (std::exchange(passing_, index) != index) sink_({.broken = true});
  if (!batch.empty()) sink_(batch);
}

void CopyMerger::start_over() {
  reached_.reset();
  passing_.reset();
  history_.clear();
  for (Copy& copy : copies_) copy.pieces.clear();
}

bool CopyMerger::release(Uptime now) {
  if (reached_ && now - progressed_ > kStartOverAfter) start_over();
  bool any = false;
  while (reached_) {
    for (std::size_t index = 0; index < copies_.size() && reached_; ++index) settle(index, now);
    if (!reached_) break;
    auto chosen = best_offer(now);
    if (!chosen) chosen = first_after_gap(now);
    if (!chosen || worth_waiting(*chosen, now)) break;
    send(*chosen, now);
    any = true;
  }
  if (reached_ && guidance_.reference && guidance_.reference != reference_) change_reference(now);
  return any;
}

void CopyMerger::settle(std::size_t index, Uptime now) {
  Copy& copy = copies_[index];
  // Only a step back in time puts the copy that has just been used behind the feed.
  if (index == history_.back().copy && !copy.pieces.empty() && copy.pieces.front().whole() &&
      copy.pieces.front().start - reached_.value() < 0s) {
    start_over();
    return;
  }
  while (!copy.pieces.empty() && settle_front(index, now)) {
  }
  if (prevails(index, now)) {
    copy.out_of_step = {};
    start_over();
  }
}

/// A copy that was first to flow must not make a stranger of one that is on time, and better or the
/// only one that is.
bool CopyMerger::prevails(std::size_t index, Uptime now) const {
  const Copy& copy = copies_[index];
  const std::size_t used = history_.back().copy;
  return copy.out_of_step >= kBetterCopyPrevailsAfter && !copy.overruled && !copy.differs(now) &&
         copy.on_time() && is_recent(copy.closed, now) &&
         (index < used || !copies_[used].on_time());
}

/// Drops or shortens a copy's first piece if the feed is past its start. Returns whether it has.
bool CopyMerger::settle_front(std::size_t index, Uptime now) {
  Copy& copy = copies_[index];
  Piece& piece = copy.pieces.front();
  const Ticks ahead = piece.start - reached_.value();
  if (ahead > 0s && now - piece.arrival < kLongestQueued) return false;
  const auto sent = ahead >= 0s ? history_.rend()
                                : std::ranges::find(history_.rbegin(), history_.rend(), piece.start,
                                                    &Sent::start);
  if (ahead == 0s || sent != history_.rend()) {
    copy.in_step = now;
    copy.out_of_step = {};
    copy.overruled = false;
  } else if (piece.whole()) {
    const std::size_t used = history_.back().copy;
    copy.out_of_step += piece.end - piece.start;
    copy.overruled |= used < index && copies_[used].health.delay && copies_[used].on_time();
  }
  if (ahead == 0s) return false;
  if (sent != history_.rend()) {
    if (piece.end - sent->end > 0s && piece.counted && sent->counted &&
        piece.packets.size() > sent->size) {
      piece.drop_first(sent->size, sent->end);
      return true;
    }
    compare(index, piece, *sent, now);
  }
  if (const Ticks left = piece.end - *reached_; left > 0s && piece.broken) {
    const std::size_t count = copy.cutter.packets_in(left);
    if (count > 0 && piece.count_back(count, *reached_)) return true;
  }
  copy.pieces.pop_front();
  return true;
}

/// Of two whole pieces, the later copy's is the one on trial, unless the better copy is barred
/// itself, or may have lost packets unseen.
void CopyMerger::compare(std::size_t index, const Piece& piece, const Sent& sent, Uptime now) {
  if (!piece.hash || !sent.hash || index == sent.copy) return;
  const std::size_t size = piece.packets.size();
  if (piece.end != sent.end && size != sent.size) return;
  const bool may_lack = index < sent.copy ? piece.verdict == Count::kUnknown && size < sent.size
                                          : sent.verdict == Count::kUnknown && sent.size < size;
  if (copies_[std::min(index, sent.copy)].barred(now) ||
      (may_lack && !reference_.value().variable_rate))
    return;
  Copy& spare = copies_[std::max(index, sent.copy)];
  const bool differs = piece.hash != sent.hash;
  spare.differences = spare.differences << 1U | (differs ? 1U : 0U);
  spare.comparisons = std::min(spare.comparisons + 1, kComparisonsKept);
  if (differs) spare.differed = now;
}

/// The copy's piece that comes next in the feed.
Piece* CopyMerger::offer_of(std::size_t index, Uptime now) {
  Copy& copy = copies_[index];
  const bool has = !copy.pieces.empty() && copy.pieces.front().start == reached_;
  return has && !copy.barred(now) ? &copy.pieces.front() : nullptr;
}

/// The copy's packets that come next in the feed, though it may not have closed a piece with them.
ts::Packets CopyMerger::head_of(std::size_t index, Uptime now) {
  if (const Piece* piece = offer_of(index, now)) return piece->head();
  const Copy& copy = copies_[index];
  const auto& open = copy.cutter.open();
  if (!open || !copy.pieces.empty() || copy.barred(now)) return {};
  std::size_t behind = 0;
  ts::Pcr at = open->start;
  for (const Sent& sent : history_) {
    if (sent.start != at || !sent.counted) continue;
    behind += sent.size;
    at = sent.end;
  }
  if (at != reached_ || behind < open->forgotten) return {};
  return open->head().subspan(std::min(behind - open->forgotten, open->head().size()));
}

std::optional<std::size_t> CopyMerger::best_offer(Uptime now) {
  std::optional<std::size_t> best;
  for (std::size_t index = 0; index < copies_.size(); ++index) {
    const Piece* piece = offer_of(index, now);
    if (piece != nullptr && (!best || is_better(*piece, copies_[*best].pieces.front())))
      best = index;
  }
  for (std::size_t index = 0; best && index < copies_.size(); ++index) {
    Piece& piece = copies_[*best].pieces.front();
    if (index != best && !piece.whole()) piece.patch(head_of(index, now));
  }
  return best;
}

std::optional<std::size_t> CopyMerger::first_after_gap(Uptime now) const {
  std::optional<std::size_t> first;
  for (std::size_t index = 0; index < copies_.size(); ++index) {
    const Copy& copy = copies_[index];
    if (copy.pieces.empty() || copy.barred(now) || copy.out_of_step > 0s ||
        now - copy.in_step > kStrangerAfter)
      continue;
    if (!first || copy.pieces.front().start - copies_[*first].pieces.front().start < 0s)
      first = index;
  }
  return first;
}

bool CopyMerger::worth_waiting(std::size_t chosen, Uptime now) const {
  const Piece& piece = copies_[chosen].pieces.front();
  if (now - std::min(piece.arrival, progressed_) >= kLongestWait) return false;
  const bool sound = piece.whole() && piece.start == reached_;
  const ts::Pcr due = reached_.value() + (guidance_.latency - (sound ? kTimeToSpare : 0s));
  if (guidance_.time && *guidance_.time - due >= 0s) return false;
  return std::ranges::any_of(
      std::span{copies_}.first(sound ? chosen : copies_.size()), [&](const Copy& copy) {
        const bool hopeful = is_recent(copy.heard, now) && is_recent(copy.closed, now) &&
                             copy.health.delay.value_or(0s) <= due - piece.end;
        return copy.pieces.empty() && !copy.barred(now) && (hopeful || !sound);
      });
}

void CopyMerger::send(std::size_t index, Uptime now) {
  auto& pieces = copies_[index].pieces;
  const Piece& piece = pieces.front();
  if (piece.start != reached_) sink_({.packets = {&piece.opening, 1}, .broken = true});
  sink_({.packets = piece.packets, .broken = piece.broken});
  unmended_ += static_cast<std::int64_t>(piece.errored);
  remember(index, piece, now);
  pieces.pop_front();
}

void CopyMerger::remember(std::size_t index, const Piece& piece, Uptime now) {
  reached_ = piece.end;
  progressed_ = copies_[index].in_step = now;
  ++copies_[index].health.used;
  history_.push_back({piece.start, piece.end, piece.packets.size(), piece.verdict, piece.counted,
                      piece.hash, index});
  while (history_.size() > kMostRemembered ||
         std::chrono::abs(piece.end - history_.front().start) > kHistoryKept) {
    history_.pop_front();
  }
}

CopyHealth CopyMerger::health(std::size_t index, Uptime now) const {
  using enum CopyHealth::State;
  const Copy& copy = copies_.at(index);
  CopyHealth health = copy.health;
  const bool lacks_reference =
      reached_ && now - std::max(copy.closed, copy.flowing_since) > kStrangerAfter;
  health.state = now - copy.damaged < kDamageShownFor ? kDamaged : kGood;
  if (copy.differs(now)) health.state = kDiffers;
  if (copy.is_stranger() || lacks_reference) health.state = kOtherStream;
  if (!is_recent(copy.heard, now)) health.state = kGone;
  if (!is_recent(copy.closed, now)) health.delay.reset();
  return health;
}

}  // namespace sfn::feed
