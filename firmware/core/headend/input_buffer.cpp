#include "firmware/core/headend/input_buffer.h"

namespace sfn::headend {
namespace {

// PCRs are at most 100 ms apart (ISO/IEC 13818-1, 2.7.2).
constexpr Ticks kPaceLostAfter = 200ms;
constexpr Ticks kClockLostAfter = 10s;
constexpr std::int64_t kLeastBuffered = 4096;

}  // namespace

InputBuffer::InputBuffer(const OwnService& own, BitRate carrier, Ticks hold, TableKeeper& tables)
    : hold_(hold),
      tables_(tables),
      ring_(static_cast<std::size_t>(std::max(
          kLeastBuffered, carrier.time_for(ts::kPacketBits).count_in(hold + kLongestBacklog)))) {
  for (const ts::Pid pid : own.pids()) own_pids_[ts::index(pid)] = true;
}

void InputBuffer::clear() {
  front_ = back_;
  clocks_.clear();
  pace_ = {};
  now_ = kLongAgo;
}

void InputBuffer::take(ts::Packets packets, Instant arrival) {
  for (const ts::Packet& packet : packets) {
    ++position_;
    // Every site would take an error flag for damage of its own, and all would mute.
    if (packet.errored()) {
      ++counters_.errored;
    } else if (own_pids_[ts::index(packet.pid())]) {
      ++counters_.clashes;
      counters_.clashing = packet.pid();
    } else if (packet.pid() == ts::Pid::kNull) {
      continue;
    } else if (back_ - front_ == ring_.size()) {
      ++counters_.dropped;
    } else {
      Entry& entry = at(back_++);
      entry = {packet, false, position_, arrival, arrival + hold_, {}};
      if (const auto pcr = packet.pcr()) take_pcr(entry, *pcr);
    }
  }
}

void InputBuffer::take_pcr(Entry& entry, ts::Pcr pcr) {
  const ts::Pid pid = entry.packet.pid();
  const auto is_lost = [&](const auto& clock) {
    return entry.arrival - clock.second.heard() > kClockLostAfter;
  };
  const auto known = clocks_.find(pid);
  if (known == clocks_.end() || is_lost(*known)) {
    std::erase_if(clocks_, is_lost);
    if (clocks_.size() < kMostClocks) clocks_.try_emplace(pid, pcr, entry.arrival);
    entry.clock = {entry.arrival, pcr};
    entry.packet.set_discontinuity();
    return;
  }
  const auto [smoothed, step] =
      known->second.take(pcr, entry.packet.discontinuity(), entry.arrival);
  entry.clock = known->second.line();
  const bool jumped = step != EncoderClock::Step::kNone;
  if (jumped) entry.packet.set_discontinuity();
  if (step == EncoderClock::Step::kJumped) ++counters_.pcr_jumps;
  if (pid == pace_.pid || (!jumped && entry.arrival - pace_.arrival > kPaceLostAfter)) {
    pace({pid, position_, smoothed, entry.arrival}, jumped);
    counters_.encoder_fast_ppb = entry.clock.fast_ppb;
  }
}

/// Between two PCRs, packets are evenly spaced (ISO/IEC 13818-1, 2.4.2.2).
void InputBuffer::pace(const Pace& next, bool jumped) {
  const Ticks span = next.smoothed - pace_.smoothed;
  if (!jumped && next.pid == pace_.pid && span > 0s && span <= kPaceLostAfter) {
    for (std::size_t index = std::max(paced_, front_); index < back_; ++index) {
      Entry& entry = at(index);
      const Ticks part =
          span * (entry.position - pace_.position) / (next.position - pace_.position);
      entry.due = std::max(pace_.smoothed + part + hold_, now_);
    }
  }
  paced_ = back_;
  pace_ = next;
}

void InputBuffer::advance(Instant now) {
  now_ = now;
  for (; front_ != back_ && at(front_).due <= now; ++front_) {
    Entry& entry = at(front_);
    if (!entry.read && tables_.owns(entry.packet.pid())) {
      tables_.read(entry.packet);
      const auto pcr = entry.packet.pcr();
      if (!pcr) continue;
      const bool discontinuity = entry.packet.discontinuity();
      entry.packet = ts::Packet::with_pcr(entry.packet.pid(), *pcr);
      if (discontinuity) entry.packet.set_discontinuity();
      entry.read = true;
    }
    if (now - entry.due <= kLongestBacklog) return;
    ++counters_.dropped;
  }
}

ts::Packet InputBuffer::pop() {
  Entry& entry = at(front_++);
  if (entry.packet.pcr()) entry.packet.set_pcr(entry.clock.read(now_ - hold_));
  if (entry.read) entry.packet.set_counter(tables_.last_counter(entry.packet.pid()));
  ++counters_.passed;
  counters_.delay = now_ - entry.arrival;
  return entry.packet;
}

}  // namespace sfn::headend
