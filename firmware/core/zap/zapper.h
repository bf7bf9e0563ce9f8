#pragma once

#include <deque>
#include <functional>
#include <utility>

#include "firmware/core/zap/service_watch.h"

namespace sfn::zap {

struct Timing {
  // What a receiver needs after each table before it can use the next thing.
  Ticks pat = 150ms;
  Ticks pmt = 150ms;
  Ticks ecm = 150ms;
  Ticks per_extra_packet = 20ms;
  // Between two copies of a table.
  Ticks least = 200ms;
  Ticks greatest = 500ms;

  Ticks with_size(Ticks handling, std::size_t packets) const {
    return handling +
           per_extra_packet * (std::max<std::int64_t>(static_cast<std::int64_t>(packets), 1) - 1);
  }
};

/// Makes a single-programme stream whose PAT, PMT and ECMs are timed back from the next random
/// access point (the method of EP 2424188). To see that far ahead, it delays the service.
class Zapper {
 public:
  using Sink = std::function<void(const ts::Packet&, Instant)>;

  /// Two seconds at 100 Mbit/s. Past it, packets leave early.
  static constexpr std::size_t kMostDelayed = 133'000;

  /// `sink` gets each packet with its time in the input.
  Zapper(ts::ServiceId service, const Timing& timing, Sink sink);

  void take(const ts::Packet& packet, Instant now);
  /// Passes on what is due, with no new packet.
  void advance(Instant now);
  void finish() { release(kNever); }

 private:
  /// The packets of each table, by PID.
  using Tables = std::map<ts::Pid, std::vector<ts::Packet>>;
  struct Delayed {
    Instant time;
    ts::Packet packet{};
    std::vector<ts::Packet> table{};  // If not empty, a new edition in place of the packet.
  };

  void publish(ts::Pid pid, ts::ByteView section, Instant now);
  void follow_tables(Instant now);
  void plan_group(Instant access);
  Ticks lead() const;
  void release(Instant until);
  void send_table(ts::Pid pid, Instant time);

  Timing timing_;
  Sink sink_;
  ServiceWatch watch_;
  std::map<ts::Pid, ts::SectionReader> ecm_readers_;
  Tables ahead_;    // At the input.
  Tables current_;  // At the output.
  std::map<ts::Pid, unsigned> counters_;
  std::deque<Delayed> delayed_;
  std::multimap<Instant, ts::Pid> planned_;
  std::optional<Instant> last_group_;
  Instant released_ = kLongAgo;
};

}  // namespace sfn::zap
