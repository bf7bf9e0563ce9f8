#pragma once

#include <map>

#include "firmware/core/engine/plan.h"

namespace sfn::engine {

/// 2^14 periods of 90 kHz, about 182 ms. Every generated table runs on these beats.
inline constexpr Ticks kBeat{std::int64_t{300} << 14};

constexpr std::int64_t beat_at(Instant time) {
  return floor_div(time.time_since_epoch().count(), kBeat.count());
}
constexpr Instant beat_start(std::int64_t beat) { return Instant{beat * kBeat}; }
/// Just past the start of the beat `count` after the one that `now` is in.
constexpr Instant beats_later(Instant now, int count) {
  return beat_start(beat_at(now) + count) + Ticks{1};
}

/// One repetition of what a PID carries: the packets for each of its beats.
using Cycle = std::vector<std::vector<ts::Packet>>;
using Cycles = std::map<ts::Pid, Cycle>;

/// The packets of one PID in one beat. The bursts are over 25 ms apart, as two sections of one
/// table must be (EN 300 468, 5.1.4).
using Bursts = std::array<std::vector<ts::Packet>, 4>;

/// How far into a beat one of `count` packets on a PID is due.
Ticks packet_offset(ts::Pid pid, std::int64_t index, std::int64_t count);

/// A packet that only steps the counter of a PID of tables. Under the first rules it is bare
/// stuffing, though a packet after stuffing should start a section (ISO/IEC 13818-1, 2.4.4). The
/// PAT's and the CAT's PIDs allow no other table, so there it stays so.
ts::Packet padding(ts::Pid pid, StreamRules rules);

struct TimedPacket {
  Instant due;
  ts::Packet packet;
};

/// Repeats one lane's tables. The packets of a beat, counters included, follow from the beat's
/// number and from the tables at that beat and the one before.
class Carousel {
 public:
  /// These take effect at the next beat.
  void load(Cycles cycles) { loaded_ = std::move(cycles); }
  /// The PID carries these in the next beat, in place of its cycle's packets. It must have a cycle,
  /// in that beat or the one before.
  void replace_beat(ts::Pid pid, Bursts bursts) { replaced_[pid] = std::move(bursts); }
  void start_beat(std::int64_t beat, StreamRules rules);

  Instant next_due() const { return next_ < queue_.size() ? queue_[next_].due : kNever; }
  const ts::Packet& pop();

  /// The counter for a packet without payload on `pid`: that of the table packet before it.
  unsigned idle_counter(ts::Pid pid) const;

 private:
  void schedule_bursts(ts::Pid pid, Bursts bursts, std::int64_t counter, std::int64_t next_counter);
  void schedule(ts::Pid pid, const Cycle& before, const Cycle& now, std::int64_t beat);

  std::optional<Cycles> loaded_;
  Cycles cycles_;
  std::map<ts::Pid, Bursts> replaced_;
  std::int64_t beat_ = 0;
  StreamRules rules_ = StreamRules::kFirst;
  std::vector<TimedPacket> queue_;
  std::size_t next_ = 0;
};

}  // namespace sfn::engine
