#include "firmware/core/redundancy/output_history.h"

#include <algorithm>

namespace sfn::redundancy {

void OutputHistory::add(const Interval& interval, std::size_t input, Uptime now) {
  // By the time of sending, since the PCRs may jump anywhere.
  while (!entries_.empty() &&
         (entries_.size() == kMostEntries || now - entries_.front().sent > kKeptFor))
    entries_.pop_front();
  entries_.push_back({interval.start, interval.end, interval.packets.size(), interval.count,
                      interval.hash, input, now});
}

const OutputHistory::Entry* OutputHistory::find(ts::Pcr start) const {
  const auto found = std::ranges::find(entries_.rbegin(), entries_.rend(), start, &Entry::start);
  return found == entries_.rend() ? nullptr : &*found;
}

std::optional<std::size_t> OutputHistory::packets_since(ts::Pcr start) const {
  if (!empty() && latest().end == start) return 0;
  std::size_t count = 0;
  for (auto entry = entries_.rbegin(); entry != entries_.rend() && entry->counted(); ++entry) {
    count += entry->size;
    if (entry->start == start) return count;
  }
  return {};
}

}  // namespace sfn::redundancy
