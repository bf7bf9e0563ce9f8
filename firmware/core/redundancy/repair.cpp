#include "firmware/core/redundancy/repair.h"

#include <algorithm>
#include <ranges>

namespace sfn::redundancy {
namespace {

// So that the work stays linear, even in a stream of equal packets.
constexpr int kMostAnchorsTried = 8;
// Another input that has lost more reference PCRs than this in a row comes too late anyway.
constexpr std::size_t kMostIntervalsAhead = 4;

bool is_null(const ts::Packet& packet) { return packet.pid() == ts::Pid::kNull; }

bool may_be_same(const ts::Packet& one, const ts::Packet& other) {
  return one.errored() || other.errored() || one == other || (is_null(one) && is_null(other));
}

/// The first of `places` at which `one` and `other` have an anchor. `around` is all of both runs.
template <class Places>
std::optional<std::size_t> find_anchor(Places places, ts::Packets one, ts::Packets other,
                                       const std::array<ts::Packets, 2>& around) {
  int tries = kMostAnchorsTried;
  for (const std::size_t place : places) {
    const ts::Packet& packet = one[place];
    if (packet.errored() || is_null(packet) || packet != other[place]) continue;
    const auto has_it_once = [&](ts::Packets run) { return std::ranges::count(run, packet) == 1; };
    if (std::ranges::all_of(around, has_it_once)) return place;
    if (--tries == 0) break;
  }
  return {};
}

auto places_in_both(ts::Packets one, ts::Packets other) {
  return std::views::iota(std::size_t{0}, std::min(one.size(), other.size()));
}

}  // namespace

void fill_holes(Interval& interval, ts::Packets other) {
  auto& packets = interval.packets;
  other = other.first(std::min(other.size(), packets.size()));
  if (interval.errored == 0 || !interval.counted() ||
      !std::ranges::equal(ts::Packets{packets}.first(other.size()), other, may_be_same))
    return;
  for (std::size_t index = 0; index < other.size(); ++index) {
    if (packets[index].errored()) packets[index] = other[index];
  }
  interval.recount_errors();
}

ts::Packets anchored_part(ts::Packets run, const std::deque<Interval>& intervals) {
  std::size_t anchored = 0;
  std::size_t offset = 0;
  for (std::size_t index = 0; index < std::min(intervals.size(), kMostIntervalsAhead); ++index) {
    const Interval& interval = intervals[index];
    if (!interval.counted() || offset >= run.size()) break;
    const ts::Packets rest = run.subspan(offset);
    const auto last_first = places_in_both(rest, interval.packets) | std::views::reverse;
    if (const auto anchor =
            find_anchor(last_first, rest, interval.packets, {run, interval.packets}))
      anchored = offset + *anchor + 1;
    offset += interval.packets.size();
  }
  return run.first(anchored);
}

std::optional<Interval> splice(ts::Pcr start, ts::Packets head, const Interval& tail,
                               std::size_t count) {
  const ts::Packets end = ts::Packets{tail.packets}.last(std::min(tail.packets.size(), count));
  const std::size_t end_from = count - end.size();
  if (end_from >= head.size()) return {};
  const ts::Packets overlap = head.subspan(end_from);
  const auto anchor = find_anchor(places_in_both(overlap, end), overlap, end, {head, tail.packets});
  if (!anchor) return {};
  Interval joined{.start = start,
                  .end = tail.end,
                  .arrival = tail.arrival,
                  .count = Interval::Count::kConfirmed};
  joined.packets.reserve(count);
  std::ranges::copy(head.first(end_from + *anchor), std::back_inserter(joined.packets));
  std::ranges::copy(end.subspan(*anchor), std::back_inserter(joined.packets));
  joined.recount_errors();
  return joined;
}

}  // namespace sfn::redundancy
