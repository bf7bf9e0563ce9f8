#include "firmware/core/headend/input_buffer.h"

#include <utility>

namespace sfn::headend {
namespace {

constexpr Ticks kLongestPcrInterval = 100ms;  // ISO/IEC 13818-1, 2.7.2.
constexpr Ticks kPaceLostAfter = 2 * kLongestPcrInterval;
// The rest of the interval is for the search, and for the head-end's own packets, which go first.
constexpr Ticks kPcrAddedAfter = 90ms;
constexpr Ticks kPcrGapSearchPeriod = 2ms;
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
  added_.clear();
  now_ = searched_ = kLongAgo;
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
    return entry.arrival - clock.second.clock.heard() > kClockLostAfter;
  };
  const auto known = clocks_.find(pid);
  if (known == clocks_.end() || is_lost(*known)) {
    std::erase_if(clocks_, is_lost);
    if (clocks_.size() < kMostClocks)
      clocks_.try_emplace(pid, Service{{pcr, entry.arrival}, entry.arrival});
    entry.clock = {entry.arrival, pcr};
    entry.packet.set_discontinuity();
    return;
  }
  const auto [smoothed, step] =
      known->second.clock.take(pcr, entry.packet.discontinuity(), entry.arrival);
  entry.clock = known->second.clock.line();
  known->second.behind_pcr = back_;
  judge_hold(known->second, {smoothed, step});
  const bool jumped = step != EncoderClock::Step::kNone;
  if (jumped) entry.packet.set_discontinuity();
  if (step == EncoderClock::Step::kJumped) ++counters_.pcr_jumps;
  if (pid == pace_.pid || (!jumped && entry.arrival - pace_.arrival > kPaceLostAfter)) {
    pace({pid, position_, smoothed, entry.arrival}, jumped);
    counters_.encoder_fast_ppb = entry.clock.fast_ppb;
  }
}

/// It goes by the carrier's slot, not by the arrival: after a stall of our own, both are behind.
void InputBuffer::judge_hold(Service& service, const EncoderClock::Reading& reading) {
  const Instant before = std::exchange(service.smoothed, reading.smoothed);
  if (reading.step != EncoderClock::Step::kNone) {
    service.hold_needed = {};
  } else if (now_ > reading.smoothed + hold_) {
    // The packets since the PCR before cannot be paced until this one has come.
    const Ticks interval = std::clamp<Ticks>(reading.smoothed - before, 0s, kLongestPcrInterval);
    service.hold_needed = std::max(service.hold_needed, now_ - reading.smoothed + interval);
  } else if (service.hold_needed > 0s && now_ < reading.smoothed + hold_ / 2) {
    if (now_ - std::exchange(last_underrun_, now_) > 1min) counters_.hold_needed = {};
    counters_.hold_needed = std::max(counters_.hold_needed, std::exchange(service.hold_needed, {}));
    ++counters_.underruns;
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

/// Only a service whose next PCR has come gets one: the others may have ended.
void InputBuffer::find_pcr_gaps() {
  searched_ = now_;
  for (auto& [pid, service] : clocks_) {
    const Ticks gap = now_ - service.sent;
    if (service.behind_pcr <= front_ || gap < kPcrAddedAfter || gap > kLongestPcrInterval) continue;
    service.sent = now_;
    added_.emplace_back(pid, service.sent_by);
  }
}

/// A packet with no payload repeats the counter (ISO/IEC 13818-1, 2.4.3.3).
ts::Packet InputBuffer::pop_added_pcr() {
  const auto [pid, line] = added_.back();
  added_.pop_back();
  return ts::Packet::with_pcr(
      pid, line.read(now_ - hold_),
      tables_.owns(pid) ? tables_.last_counter(pid) : last_counters_.at(ts::index(pid)));
}

void InputBuffer::advance(Instant now) {
  now_ = now;
  if (added_.empty() && now - searched_ >= kPcrGapSearchPeriod) find_pcr_gaps();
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
  if (!added_.empty()) return pop_added_pcr();
  Entry& entry = at(front_++);
  const ts::Pid pid = entry.packet.pid();
  if (entry.packet.pcr()) {
    entry.packet.set_pcr(entry.clock.read(now_ - hold_));
    if (const auto known = clocks_.find(pid); known != clocks_.end()) {
      known->second.sent = now_;
      known->second.sent_by = entry.clock;
    }
  }
  last_counters_.at(ts::index(pid)) = static_cast<std::uint8_t>(entry.packet.counter());
  if (entry.read) entry.packet.set_counter(tables_.last_counter(pid));
  ++counters_.passed;
  counters_.delay = now_ - entry.arrival;
  return entry.packet;
}

}  // namespace sfn::headend
