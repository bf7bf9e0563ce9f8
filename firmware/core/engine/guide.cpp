#include "firmware/core/engine/guide.h"

namespace sfn::engine {
namespace {

constexpr unsigned kCounterCycle = 16;

/// The packets that a batch may take. The rest of the idle slots lets a backlog drain, and covers
/// the padding.
std::int64_t guide_allowance(std::int64_t idle_slots) { return idle_slots * 3 / 4 - 8; }

/// Tells receivers that the counter jumps, and ends the section in progress (ISO/IEC
/// 13818-1, 2.4.3.5).
ts::Packet jump_in_guide(unsigned counter) {
  ts::Packet packet = ts::stuffing_section(ts::Pid::kEit, true);
  packet.set_counter(counter);
  return packet;
}

}  // namespace

Guide::Guide(Instant now, Instant used_from)
    : used_from_(used_from),
      stop_(kNever),
      reached_(now),
      beat_(beat_at(now)),
      idle_{.disturbed = true} {}

bool Guide::admits(std::size_t size, Instant due, bool present_following) {
  return batches_[beat_at(due)].admits(size, present_following);
}

void Guide::add(ts::ByteView section, Instant due, bool present_following) {
  batches_[beat_at(due)].add(section, due, present_following);
}

void Guide::doubt(Instant from, Instant until) {
  if (until < used_from_) return;
  const Instant first_sent = beat_start(beat_at(from) + 1);
  const std::int64_t last_sent = beat_at(until) + 1;
  doubt_.from = reached_ < doubt_.until ? std::min(doubt_.from, first_sent) : first_sent;
  doubt_.until = std::max(doubt_.until, beat_start(last_sent + 1) + kLongestWait);
  const Instant round_end = beat_start((floor_div(last_sent, kRoundBeats) + 1) * kRoundBeats);
  doubt_.counters_until = std::max(doubt_.counters_until, round_end);
}

void Guide::close_beat() {
  auto node = batches_.extract(beat_);
  if (!node.empty()) {
    GuideBatch& batch = node.mapped();
    if (idle_.disturbed && !batch.fits(guide_allowance(idle_.proven)))
      doubt(beat_start(beat_), beat_start(beat_ + 1) - Ticks{1});
    counts_.sections_dropped += batch.limit(guide_allowance(idle_.ours));
    for (auto& packed : batch.pack()) {
      packed.due += kBeat;
      packed.packet.set_counter(counter_++);
      queue_.push_back(packed);
    }
  }
  ++beat_;
  idle_ = {};
  if (floor_mod(beat_, kRoundBeats) == 0 && beat_start(beat_) <= doubt_.counters_until)
    doubt_.padding = kCounterCycle - 1;
  if (floor_mod(beat_ + 1, kRoundBeats) != 0) return;
  for (; counter_ % kCounterCycle != 0; ++counter_) {
    queue_.push_back({beat_start(beat_ + 1), ts::stuffing_section(ts::Pid::kEit)});
    queue_.back().packet.set_counter(counter_);
  }
}

void Guide::reach(Instant now, bool disturbed) {
  if (!is_used()) return;
  now = std::max(now, reached_);
  for (idle_.disturbed |= disturbed; beat_start(beat_ + 1) <= now; idle_.disturbed = disturbed)
    close_beat();
  while (due_ - oldest_ < std::ssize(queue_) && at(due_).due <= now) ++due_;
  for (; oldest_ < due_ && at(oldest_).due + kLongestWait <= now; ++oldest_) {
    if (oldest_ >= head_) counts_.sections_dropped += queue_.front().sections;
    given_up_ = {at(oldest_).due, at(oldest_).packet};
    queue_.pop_front();
  }
  const bool doubted = now >= doubt_.from && reached_ < doubt_.until;
  const bool padding_given_up = doubt_.padding > 0 && now >= doubt_.counters_until + kLongestWait;
  if (doubted || padding_given_up) slowest_ = oldest_ - 1;
  if (doubted || disturbed || doubt_.padding > 0) fastest_ = due_;
  if (padding_given_up) doubt_.padding = 0;
  for (Place* head : {&slowest_, &head_, &fastest_}) *head = std::max(*head, oldest_ - 1);
  reached_ = now;
}

Guide::Filling Guide::fill(Instant time, bool disturbed, bool proven) {
  reach(time, disturbed);
  if (!is_used()) return {ts::null_packet(), true};
  ++idle_.ours;
  idle_.proven += proven ? 1 : 0;
  Filling filling{ts::null_packet(), slowest_ == fastest_ && doubt_.padding == 0};
  if (head_ < due_) {
    const bool jumps = head_ < oldest_;
    filling.packet = jumps ? jump_in_guide(given_up_.packet.counter()) : at(head_).packet;
    filling.proven &= (jumps ? given_up_.due : at(head_).due) > doubt_.counters_until;
    ++counts_.packets;
  }
  if (proven && doubt_.padding > 0) {
    --doubt_.padding;
  } else if (proven) {
    slowest_ = after(slowest_);
  }
  head_ = after(head_);
  fastest_ = after(fastest_);
  return filling;
}

Instant Guide::quiet_until() const {
  if (!is_used()) return kNever;
  if (slowest_ < due_ || reached_ < doubt_.until || doubt_.padding > 0) return reached_;
  const Instant due = due_ - oldest_ < std::ssize(queue_) ? at(due_).due : kNever;
  return std::min(due, beat_start(beat_ + 1));
}

void Guide::count_idle(std::int64_t slots) {
  idle_.ours += slots;
  idle_.proven += slots;
}

bool Guide::is_proven() const {
  return !is_used() || reached_ < used_from_ ||
         (slowest_ == fastest_ && reached_ >= std::max(doubt_.until, doubt_.counters_until) &&
          doubt_.padding == 0 && !idle_.disturbed);
}

}  // namespace sfn::engine
