#pragma once

#include <vector>

#include "firmware/core/engine/carrier.h"
#include "firmware/core/time/uptime.h"
#include "firmware/core/ts/packet.h"

namespace sfn::redundancy {

/// The packets of one input after a reference PCR, up to and with the next. Intervals with the same
/// two PCRs are the same part of the carrier, whichever input has brought them.
struct Interval {
  /// Whether each packet is in its place.
  enum class Count : std::uint8_t {
    kConfirmed,  ///< The carrier's constant rate says so.
    kAssumed,    ///< Nothing says otherwise. The rate is variable, or not yet known.
    kWrong,      ///< Packets are missing with no trace, or one of its PCRs is out of line.
  };

  ts::Packet opening{};  ///< The reference packet before it.
  ts::Pcr start{Ticks{}};
  ts::Pcr end{Ticks{}};
  std::vector<ts::Packet> packets{};  ///< Those known to be lost are there, as errored ones.
  Uptime arrival{};
  Count count = Count::kAssumed;
  bool broken = false;  ///< Its source has said that something of unknown size is missing.
  std::size_t errored = 0;
  /// Of an interval that came whole. It leaves out what null packets hold, which receivers change.
  std::optional<std::uint64_t> hash{};

  bool counted() const { return count != Count::kWrong; }
  bool whole() const { return counted() && errored == 0; }
  /// Call it after a change to the packets.
  void recount_errors();
};

/// Whether `later` can be the next reference PCR after `earlier`, with no jump in time.
bool follows(ts::Pcr earlier, ts::Pcr later);

/// Which packets time a feed, as the plan says.
struct Reference {
  ts::Pid pid{};
  bool variable_rate = false;

  bool operator==(const Reference&) const = default;
};

/// Cuts one input into intervals, and judges each as the engine would. Together they have every
/// packet of the input, unless one grows far too long.
///
/// A reference PCR that does not follow the last one closes nothing until the next confirms it.
class IntervalCutter {
 public:
  /// Takes packets up to and with the next reference PCR, and removes them from `packets`.
  /// Returns the intervals that this has closed: none or one, or two when a jump is confirmed.
  std::vector<Interval> take(ts::Packets& packets, Reference reference, Uptime now);
  void lose(std::size_t count);
  /// Something of unknown size is missing here.
  void cut();

  /// The reference PCR that waits to be confirmed, if any.
  std::optional<ts::Pcr> stray() const;
  /// Another input has confirmed it. Returns the interval that it closes.
  Interval accept_stray(Reference reference, Uptime now) {
    return close(stray_.value().packets_after, reference, now);
  }

  /// What has come since the latest reference PCR. Only `start`, `packets` and `broken` are set.
  const std::optional<Interval>& open() const { return open_; }
  /// How many packets the open interval has dropped from its start, to stay within its limit.
  std::size_t forgotten() const { return forgotten_; }
  /// How many packets the carrier has in `span`, or 0 if that is not known.
  std::size_t packets_in(Ticks span) const {
    return static_cast<std::size_t>(carrier_.missing(span, 0));
  }
  /// It has had time to learn a constant rate, and its latest interval shows none.
  bool is_unsteady() const { return unsteady_; }

 private:
  /// A reference PCR that waits to be confirmed.
  struct UnconfirmedPcr {
    ts::Pcr time;
    std::size_t packets_after = 0;
  };

  void keep(ts::Packets packets);
  /// Ends the open interval at the reference packet that has this many packets after it.
  Interval close(std::size_t packets_after, Reference reference, Uptime now);
  void judge(Interval& interval, Reference reference);
  std::size_t most_packets() const;
  void forget(std::size_t count);

  std::optional<Interval> open_;
  std::size_t forgotten_ = 0;
  std::optional<UnconfirmedPcr> stray_;
  engine::Carrier carrier_;
  int judged_ = 0;
  bool unsteady_ = false;
  std::size_t busiest_ = 0;  // The packets in the longest interval, once the rate is known.
};

}  // namespace sfn::redundancy
