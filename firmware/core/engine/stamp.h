#pragma once

#include <deque>

#include "firmware/core/engine/carrier.h"
#include "firmware/core/engine/events.h"

namespace sfn::engine {

/// Reference PCRs further apart than this belong to different runs of time.
inline constexpr Ticks kLongestInterval = 500ms;
/// That long at 200 Mbit/s.
inline constexpr std::size_t kMostPacketsInInterval = 66'500;

/// The packets from one reference PCR up to the next.
struct Interval {
  Instant start;
  Instant end;
  Instant run_start;  ///< Where this unbroken run of intervals began.
  std::vector<ts::Packet> packets;
  /// Those of the interval before, while this one is the Stamper's front().
  const std::vector<ts::Packet>* before = nullptr;
  std::optional<DamageCause> blind;  ///< Why its arrival times may differ from another site's.
  bool counted = false;              ///< The carrier's rate confirms the number of packets.
  bool has_errored = false;
  std::size_t missing = 0;  ///< Lost with no trace but the count, and put back as errored packets.

  /// T_in = A + floor((B - A) k / N).
  Instant arrival(std::size_t k) const {
    return start + (end - start) * static_cast<std::int64_t>(k) / std::ssize(packets);
  }

  /// The first packet that arrives at or after `time`.
  std::size_t first_at(Instant time) const {
    if (time >= end) return packets.size();
    if (time <= start) return 0;
    return static_cast<std::size_t>(
        ceil_div((time - start).count() * std::ssize(packets), (end - start).count()));
  }
};

/// The rough date that tells one wrap of the reference PCR from another.
struct Dating {
  Epoch epoch;
  std::optional<Instant> date{};
  bool from_clock = false;  ///< Its owner keeps it current. Otherwise it follows the feeds.
  bool wants_tdt = true;
};

/// Cuts one feed into intervals, which gives each packet its arrival time.
class Stamper {
 public:
  explicit Stamper(const FeedPlan& plan) : plan_(&plan) {}

  /// Takes packets up to the end of the next interval, and returns how many.
  std::size_t push(ts::Packets packets, Dating& dating);
  /// Lost packets keep their place, as errored ones.
  void lose(std::size_t count);
  /// Something of unknown size is missing here.
  void cut() { open_.blind = DamageCause::kBreak; }

  bool empty() const { return closed_.empty(); }
  const Interval& front() const { return closed_.front(); }
  void pop();
  /// Too much is waiting for the other feeds.
  bool overfull() const;

  /// The latest reference PCR that closed an interval.
  Instant reached() const { return reached_; }
  bool has_packets() const { return has_packets_; }

 private:
  /// A reference PCR in the open interval that waits for the next ones to confirm it.
  struct Held {
    Instant time;
    std::size_t place = 0;
    std::optional<DamageCause> blind{};  ///< As the interval was up to here.
  };

  void keep(ts::Packets packets);
  void read_date(const ts::Packet& packet, Dating& dating);
  /// True if an interval closed.
  bool take_reference(const ts::Packet& packet, Instant time, Dating& dating);
  bool is_far_ahead(Instant time) const;
  void close(Instant end);
  /// At a reference PCR that has more packets after it.
  void close_at(Held reference);
  void judge(Ticks span);
  void open(Instant start, Instant run_start);

  const FeedPlan* plan_;
  Carrier carrier_;
  ts::SectionReader time_tables_;
  Interval open_;
  bool is_open_ = false;
  std::vector<ts::Packet> tail_;  // Of the interval before.
  bool has_packets_ = false;
  std::optional<Held> stray_;  // It does not follow on from the last.
  std::optional<Held> ahead_;  // It follows on, but is further on than the packets suggest.
  Ticks last_span_ = kLongestInterval;
  std::size_t last_size_ = 0;
  Instant reached_ = kLongAgo;
  std::deque<Interval> closed_;
  std::size_t closed_packets_ = 0;
  Ticks closed_time_{};
  std::vector<ts::Packet> popped_;  // The last.
  std::vector<std::vector<ts::Packet>> spare_;
};

}  // namespace sfn::engine
