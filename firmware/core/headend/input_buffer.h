#pragma once

#include "firmware/core/headend/encoder_clock.h"
#include "firmware/core/headend/table_keeper.h"

namespace sfn::headend {

struct InputCounters {
  std::int64_t passed = 0;
  std::int64_t dropped = 0;  ///< For want of room in the carrier.
  std::int64_t errored = 0;  ///< Flagged as such, and left out.
  std::int64_t clashes = 0;  ///< Packets on our own PIDs, also left out.
  ts::Pid clashing{};        ///< The latest of those PIDs.
  std::int64_t pcr_jumps = 0;
  std::int64_t underruns = 0;         ///< Times that jitter has made PCRs miss their turn.
  Ticks hold_needed{};                ///< To ride out all of them since the last quiet minute.
  Ticks delay{};                      ///< From in to out, of the latest packet.
  std::int64_t encoder_fast_ppb = 0;  ///< Of the clock that paces the input.
};

/// Moves a multiplex from its encoders' clocks to ours. Each packet leaves a fixed time after it
/// would have arrived without jitter, and its null packets are dropped, so the carrier's own take
/// up any difference in rate. The packets keep their order.
///
/// One service's PCRs pace all packets. In an input of variable rate, that moves the others' PCRs
/// by a part of their interval, so a PCR is added where two would leave more than 100 ms apart.
class InputBuffer final : public Flow {
 public:
  /// A packet that has waited this long for a slot is dropped.
  static constexpr Ticks kLongestBacklog = 250ms;
  /// PCRs on more PIDs than this pass without being smoothed.
  static constexpr std::size_t kMostClocks = 256;

  /// `hold` should cover the jitter and the time between two PCRs.
  InputBuffer(const OwnService& own, BitRate carrier, Ticks hold, TableKeeper& tables);

  void take(ts::Packets packets, Instant arrival);
  /// Packets that were lost still took their time.
  void skip(std::size_t lost) { position_ += static_cast<std::int64_t>(lost); }

  /// Forgets the packets and the clocks.
  void clear();

  /// Before each slot.
  void advance(Instant now);
  Instant due() override {
    return !added_.empty() || (front_ != back_ && at(front_).due <= now_) ? now_ : kNever;
  }
  ts::Packet pop() override;

  const InputCounters& counters() const { return counters_; }

 private:
  struct Entry {
    ts::Packet packet{};
    bool read = false;  // By the table keeper, which has left only its PCR.
    std::int64_t position = 0;
    Instant arrival;
    Instant due;
    ClockLine clock;  // Only with a PCR.
  };
  /// The latest PCR of the clock that paces all packets.
  struct Pace {
    ts::Pid pid = ts::Pid::kNull;
    std::int64_t position = 0;
    Instant smoothed;
    Instant arrival = kLongAgo;
  };

  struct Service {
    EncoderClock clock;
    Instant smoothed;            ///< Of its latest PCR.
    Ticks hold_needed{};         ///< By PCRs that are late, and may yet prove to be a step.
    std::size_t behind_pcr = 0;  ///< The place in the ring after its latest PCR.
    Instant sent = kLongAgo;     ///< When a PCR last left,
    ClockLine sent_by{};         ///< and the line that it was read off.
  };

  Entry& at(std::size_t index) { return ring_[index % ring_.size()]; }
  void take_pcr(Entry& entry, ts::Pcr pcr);
  void judge_hold(Service& service, const EncoderClock::Reading& reading);
  void pace(const Pace& next, bool jumped);
  void find_pcr_gaps();
  ts::Packet pop_added_pcr();

  Ticks hold_;
  TableKeeper& tables_;
  std::bitset<ts::kPidCount> own_pids_;
  std::map<ts::Pid, Service> clocks_;
  std::vector<Entry> ring_;
  std::size_t front_ = 0;  // These count from the ring's first use.
  std::size_t back_ = 0;
  std::size_t paced_ = 0;
  std::int64_t position_ = 0;  // In the input, null packets included.
  Pace pace_;
  Instant now_ = kLongAgo;
  Instant last_underrun_ = kLongAgo;
  Instant searched_ = kLongAgo;                       // For gaps between PCRs.
  std::vector<std::pair<ts::Pid, ClockLine>> added_;  // PCRs that leave before all else.
  std::array<std::uint8_t, ts::kPidCount> last_counters_{};
  InputCounters counters_;
};

}  // namespace sfn::headend
