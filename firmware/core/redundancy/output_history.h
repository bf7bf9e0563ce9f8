#pragma once

#include <deque>

#include "firmware/core/redundancy/interval.h"

namespace sfn::redundancy {

/// The intervals that an InputSelector has passed on in the last seconds, without their packets.
/// Slower inputs are aligned and compared with them.
class OutputHistory {
 public:
  /// An input that is later than this seems to carry another stream.
  static constexpr Ticks kKeptFor = 4s;
  static constexpr std::size_t kMostEntries = 4096;

  struct Entry {
    ts::Pcr start;
    ts::Pcr end;
    std::size_t size;
    Interval::Count count;
    std::optional<std::uint64_t> hash;
    std::size_t input;
    Uptime sent;

    bool counted() const { return count != Interval::Count::kWrong; }
  };

  void add(const Interval& interval, std::size_t input, Uptime now);
  void clear() { entries_.clear(); }

  bool empty() const { return entries_.empty(); }
  /// There must be one.
  const Entry& latest() const { return entries_.back(); }
  /// The latest that starts there, or null.
  const Entry* find(ts::Pcr start) const;
  /// How many packets have been passed on since that PCR, if all of them were counted.
  std::optional<std::size_t> packets_since(ts::Pcr start) const;

 private:
  std::deque<Entry> entries_;
};

}  // namespace sfn::redundancy
