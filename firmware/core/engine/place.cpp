#include "firmware/core/engine/place.h"

#include <algorithm>

namespace sfn::engine {
namespace {

// Over half a second at twice the highest DVB-T rate; a MIP is waited for no longer.
constexpr std::size_t kMostDeferred = 32'768;

}  // namespace

void Placer::reserve(std::int64_t slots_per_frame) {
  const auto slots = static_cast<std::size_t>(slots_per_frame + slots_per_frame / 4);
  slots_.reserve(slots);
  marks_.reserve(slots);
}

void Placer::reset() {
  for (const auto& [step, packet] : deferred_) {
    if (step.kind == Step::Kind::kNewWait) longest_wait_ = step.offer.wait.value_or(longest_wait_);
  }
  grid_.clear();
  slots_.clear();
  marks_.clear();
  deferred_.clear();
  overrun_ = false;
}

void Placer::extend(const SlotSpan& slot_span, Instant now) {
  if (grid_.empty()) {
    low_ = next_ = high_ = unproven_end_ = guide_told_ = base_ = slot_span.first;
    blind_at_once(std::max(now, slot_span.start));
  } else if ((blind_ || low_ != high_) &&
             slot_period() != Period{slot_span.step, slot_span.scale}) {
    // `high` may have been set for the old spacing.
    blind_at_once(slot_span.start);
  }
  grid_.append(slot_span);
  auto waiting = deferred_.begin();
  while (waiting != deferred_.end() && apply(waiting->step, waiting->packet)) ++waiting;
  deferred_.erase(deferred_.begin(), waiting);
}

void Placer::blind_at_once(Instant until) {
  blind_ = true;
  blind_until_ = std::max(blind_until_, until);
}

void Placer::offer(const ts::Packet& packet, const Offer& offer) {
  take({.kind = Step::Kind::kPacket, .offer = offer}, packet);
}

void Placer::offer(std::span<const PlainOffer> run, LaneIndex lane) {
  const unsigned lane_bit = 1U << position(lane);
  for (; !(run = place_proven(run, lane_bit)).empty(); run = run.subspan(1)) {
    const PlainOffer& one = run.front();
    if ((one.lanes & lane_bit) == 0) continue;
    offer(*one.packet,
          {.arrival = one.arrival, .pid = one.pid, .wait = one.wait, .tally = one.tally});
  }
}

void Placer::lose(Instant now) {
  take({.kind = Step::Kind::kLose, .offer = {.arrival = now}}, ts::null_packet());
}

void Placer::keep_slot(Instant now, Ticks wait, bool overdue) {
  const auto kind = overdue ? Step::Kind::kKeepOverdue : Step::Kind::kKeep;
  take({.kind = kind, .offer = {.arrival = now, .wait = wait}}, ts::null_packet());
}

void Placer::blind(Instant now, Instant until) {
  if (grid_.empty()) blind_at_once(until);
  take({.kind = Step::Kind::kBlind, .offer = {.arrival = now}, .until = until}, ts::null_packet());
}

void Placer::advance(Instant now) {
  if (grid_.empty()) guide_.reach(now, true);
  take({.kind = Step::Kind::kAdvance, .offer = {.arrival = now}}, ts::null_packet());
}

void Placer::set_longest_wait(Instant now, Ticks wait) {
  if (grid_.empty()) longest_wait_ = wait;
  take({.kind = Step::Kind::kNewWait, .offer = {.arrival = now, .wait = wait}}, ts::null_packet());
}

void Placer::take(const Step& step, const ts::Packet& packet) {
  if (grid_.empty() || (deferred_.empty() && apply(step, packet))) return;
  overrun_ |= deferred_.size() == kMostDeferred;
  if (!overrun_) deferred_.push_back({step, packet});
}

bool Placer::apply(const Step& step, const ts::Packet& packet) {
  const Instant now = step.offer.arrival;
  reach(now);
  if (high_ >= grid_.end()) return false;
  switch (step.kind) {
    case Step::Kind::kPacket: place(packet, step.offer); break;
    case Step::Kind::kLose:
      lost_at_ = now;
      idle_since_loss_ = 0;
      high_ = std::max(high_, std::min(grid_.after(high_), fullest(now)));
      unproven_end_ = std::max(unproven_end_, high_);
      break;
    case Step::Kind::kKeep:
    case Step::Kind::kKeepOverdue: keep(step); break;
    case Step::Kind::kBlind: blind_at_once(step.until); break;
    case Step::Kind::kAdvance:
      guide_.reach(now, is_unproven(std::exchange(guide_told_, grid_.first_at(now))));
      break;
    case Step::Kind::kNewWait: longest_wait_ = step.offer.wait.value_or(longest_wait_); break;
  }
  return true;
}

/// Fills the slots that have passed with null packets, or with the guide.
void Placer::reach(Instant now) {
  if (blind_ && now >= blind_until_) {
    blind_ = false;
    high_ = std::max(high_, fullest(blind_until_));
    unproven_end_ = std::max(unproven_end_, high_);
  }
  const Slot first = grid_.first_at(now);
  if (first <= low_) return;
  low_ = first;
  high_ = std::max(high_, first);
  idle_since_loss_ += std::max<Slot>(first - next_, 0);
  fill_idle_to(first);
}

void Placer::place(const ts::Packet& packet, const Offer& offer) {
  const Instant latest = offer.arrival + (offer.wait ? *offer.wait
                                                     : table_wait(grid_.first_at(offer.arrival)) -
                                                           ever_longest_ + longest_wait_);
  const auto departure = [&](Slot slot) { return grid_.around(slot).time(slot); };
  const auto step = [&](Slot slot) { return departure(slot) <= latest ? grid_.after(slot) : slot; };
  const bool proven = !blind_ && low_ == high_ && !offer.stray;
  if (!proven) {
    if (!blind_ && !offer.stray) low_ = step(low_);
    high_ = step(high_);
    unproven_end_ = std::max(unproven_end_, high_);
  }

  const Instant leaves = departure(next_);
  if (leaves > latest) {
    ++offer.tally->dropped;
    ++tally_.dropped;
    return;
  }
  ++offer.tally->placed;
  ++tally_.placed;
  const Slot following = grid_.after(next_);
  ts::Packet& slot = slots_.emplace_back(packet);
  slot.set_pid(offer.pid);
  ts::restamp(slot, leaves - offer.arrival);
  bool unproven = is_unproven(next_);
  if (offer.sliced) {
    // If its twin was the packet lost here, other sites repeat the twin's delta_t.
    unproven |= lost_at_ > offer.arrival - SlicePatcher::kDuplicateWindow;
    unproven |= !slices_[offer.pid].patch(
        slot, {offer.arrival, leaves - offer.arrival, !unproven, offer.zero_delta_t});
  }
  marks_.push_back(unproven || waits_for_guide() ? 1 : 0);
  ++next_;
  fill_to(following);
  if (proven) low_ = high_ = next_;
}

/// What reach() and place() come to while the queue is proven, stays within a span, drops
/// nothing, and has nothing of the guide to send.
std::span<const PlainOffer> Placer::place_proven(std::span<const PlainOffer> run,
                                                 unsigned lane_bit) {
  const bool proven = !blind_ && low_ == next_ && next_ == high_ && next_ >= unproven_end_;
  if (!proven || grid_.empty() || !deferred_.empty()) return run;
  if (guide_.is_used() && (is_unproven(guide_told_) || waits_for_guide())) return run;
  const SlotSpan slot_span = grid_.around(next_);
  const Slot last = slot_span.usable_end() - 1;
  const Instant quiet = guide_.quiet_until();
  const Slot nulls_end = quiet == kNever ? last : std::min(last, slot_span.first_at(quiet));
  const ts::Packet& null = ts::null_packet();
  Slot next = next_;
  std::int64_t placed = 0;
  auto one = run.begin();
  for (; one != run.end(); ++one) {
    if ((one->lanes & lane_bit) == 0) continue;
    for (; next < nulls_end && slot_span.leaves_before(next, one->arrival); ++next)
      slots_.push_back(null);
    if (next >= nulls_end && (next >= last || slot_span.leaves_before(next, one->arrival))) break;
    if (!slot_span.leaves_before(next, one->arrival + one->wait)) break;
    ts::Packet& slot = slots_.emplace_back(*one->packet);
    if (one->packet->pid() != one->pid) slot.set_pid(one->pid);
    if (one->packet->pcr()) ts::restamp(slot, slot_span.time(next) - one->arrival);
    ++one->tally->placed;
    ++placed;
    ++next;
  }
  marks_.resize(slots_.size(), 0);
  tally_.placed += placed;
  idle_since_loss_ += next - next_ - placed;
  guide_.count_idle(next - next_ - placed);
  low_ = next_ = high_ = next;
  return {one, run.end()};
}

void Placer::keep(const Step& step) {
  if (step.kind == Step::Kind::kKeepOverdue && idle_since_loss_ > 0) {
    --idle_since_loss_;
  } else if (next_ < high_ &&
             grid_.around(next_).time(next_) <= step.offer.arrival + step.offer.wait.value()) {
    fill_to(grid_.after(next_));
  }
}

void Placer::fill_to(Slot end) {
  for (const ts::Packet& null = ts::null_packet(); next_ < end; ++next_) {
    slots_.push_back(null);
    marks_.push_back(is_unproven(next_) || waits_for_guide() ? 1 : 0);
  }
}

void Placer::fill_idle_to(Slot end) {
  if (!guide_.is_used()) fill_to(end);
  while (next_ < end) {
    const Slot following = grid_.after(next_);
    const bool disturbed = is_unproven(std::exchange(guide_told_, next_ + 1));
    const bool proven = !is_unproven(next_);
    const auto filling = guide_.fill(grid_.around(next_).time(next_), disturbed, proven);
    slots_.push_back(filling.packet);
    const std::uint8_t guide_mark = filling.proven ? 0 : kGuideUnproven;
    marks_.push_back(proven && !waits_for_guide() ? guide_mark : kUnproven);
    ++next_;
    fill_to(following);
  }
}

Ticks Placer::table_wait(Slot near) const {
  const SlotSpan& slot_span = grid_.around(near);
  return ever_longest_ + Ticks{kTableAllowance * slot_span.step / slot_span.scale};
}

/// The first free slot of a queue that is as full at `now` as the waits allow.
Slot Placer::fullest(Instant now) const {
  // A slower mode before may have let its tables wait longer.
  const Ticks wait = std::max(table_wait(base_ - 1), table_wait(grid_.first_at(now)));
  return grid_.first_at_or_later(now + wait + Ticks{1});
}

void Placer::release(Slot until) {
  slots_.erase(slots_.begin(), slots_.begin() + (until - base_));
  marks_.erase(marks_.begin(), marks_.begin() + (until - base_));
  base_ = until;
  // The queue may run into the next span while arrivals are still in the one before.
  const Instant oldest = grid_.around(until).time(until) - 2 * table_wait(until - 1);
  grid_.forget_before(grid_.first_at(oldest));
}

}  // namespace sfn::engine
