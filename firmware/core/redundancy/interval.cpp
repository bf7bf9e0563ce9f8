#include "firmware/core/redundancy/interval.h"

#include <xxhash.h>

#include "firmware/core/engine/stamp.h"

namespace sfn::redundancy {
namespace {

constexpr std::size_t kLeastRoom = 4096;
// Twice what engine::Carrier needs.
constexpr int kIntervalsToLearnRate = 16;

std::uint64_t hash_of(ts::Packets packets) {
  std::uint64_t hash = 0;
  for (const ts::Packet& packet : packets) {
    hash = packet.pid() == ts::Pid::kNull ? hash + 1
                                          : XXH3_64bits_withSeed(&packet, sizeof packet, hash);
  }
  return hash;
}

}  // namespace

void Interval::recount_errors() {
  errored = static_cast<std::size_t>(std::ranges::count_if(packets, &ts::Packet::errored));
}

bool follows(ts::Pcr earlier, ts::Pcr later) {
  return later - earlier > 0s && later - earlier <= engine::kLongestInterval;
}

std::vector<Interval> IntervalCutter::take(ts::Packets& packets, Reference reference, Uptime now) {
  const auto found = std::ranges::find_if(packets, [&](const ts::Packet& packet) {
    return packet.pid() == reference.pid && !packet.errored() && packet.pcr();
  });
  if (found == packets.end()) {
    keep(std::exchange(packets, {}));
    return {};
  }
  const ts::Pcr time = found->pcr().value();
  keep({packets.begin(), found + 1});
  packets = {found + 1, packets.end()};
  std::vector<Interval> closed;
  if (!open_) {
    open_ = {.opening = *found, .start = time};
  } else if (follows(open_->start, time)) {
    if (stray_) open_->count = Interval::Count::kWrong;
    closed.push_back(close(0, reference, now));
  } else if (stray() && follows(stray_->time, time)) {
    closed.push_back(accept_stray(reference, now));
    closed.push_back(close(0, reference, now));
  } else {
    stray_ = {time};
  }
  return closed;
}

std::optional<ts::Pcr> IntervalCutter::stray() const {
  const bool still_kept = stray_ && stray_->packets_after < open_.value().packets.size();
  return still_kept ? std::optional{stray_->time} : std::nullopt;
}

Interval IntervalCutter::close(std::size_t packets_after, Reference reference, Uptime now) {
  Interval interval = std::move(open_.value());
  const auto rest = interval.packets.end() - static_cast<std::ptrdiff_t>(packets_after);
  interval.end = std::prev(rest)->pcr().value();
  // There is no telling on which side of a stray PCR the source has reported a break.
  open_ = {.opening = *std::prev(rest),
           .start = interval.end,
           .packets = {rest, interval.packets.end()},
           .broken = interval.broken && packets_after > 0};
  interval.packets.erase(rest, interval.packets.end());
  interval.arrival = now;
  interval.broken |= std::exchange(forgotten_, 0) > 0;
  interval.recount_errors();
  stray_.reset();
  if (follows(interval.start, interval.end)) {
    open_->packets.reserve(interval.packets.size());
    judge(interval, reference);
  } else {
    interval.count = Interval::Count::kWrong;
  }
  return interval;
}

void IntervalCutter::judge(Interval& interval, Reference reference) {
  using Rate = engine::Carrier::Count;
  const Ticks span = interval.end - interval.start;
  const Rate rate =
      reference.variable_rate ? Rate::kUnknown : carrier_.judge(span, std::ssize(interval.packets));
  judged_ = std::min(judged_ + 1, kIntervalsToLearnRate);
  unsteady_ =
      !reference.variable_rate && rate == Rate::kUnknown && judged_ == kIntervalsToLearnRate;
  const bool lacks_reference = carrier_.may_hide_reference(span, interval.errored > 0) &&
                               interval.errored == 0 && rate != Rate::kRight;
  if (interval.broken || rate == Rate::kWrong || lacks_reference) {
    interval.count = Interval::Count::kWrong;
  } else if (rate == Rate::kRight && interval.counted()) {
    interval.count = Interval::Count::kConfirmed;
    busiest_ =
        static_cast<std::size_t>(std::ssize(interval.packets) * engine::kLongestInterval / span);
  }
  if (interval.whole()) interval.hash = hash_of(interval.packets);
}

void IntervalCutter::keep(ts::Packets packets) {
  if (!open_) return;
  auto& kept = open_->packets;
  if (kept.size() + packets.size() > most_packets()) forget(kept.size() / 2);
  // In a fade it grows in one step, as doubling would use up the packet thread's heap.
  if (busiest_ > 0 && kept.size() + packets.size() > most_packets() / 4)
    kept.reserve(most_packets());
  kept.insert(kept.end(), packets.begin(), packets.end());
  if (stray_) stray_->packets_after += packets.size();
}

void IntervalCutter::forget(std::size_t count) {
  auto& kept = open_.value().packets;
  kept.erase(kept.begin(), kept.begin() + static_cast<std::ptrdiff_t>(count));
  forgotten_ += count;
}

std::size_t IntervalCutter::most_packets() const {
  if (busiest_ == 0) return engine::kMostPacketsInInterval;
  return std::clamp(busiest_ + busiest_ / 4, kLeastRoom, engine::kMostPacketsInInterval);
}

void IntervalCutter::lose(std::size_t count) {
  const ts::Packet lost = ts::lost_packet();
  if (open_ && count > most_packets()) {
    forget(open_->packets.size());
    forgotten_ += count - most_packets();
  }
  for (count = std::min(count, most_packets()); count > 0; --count) keep({&lost, 1});
}

void IntervalCutter::cut() {
  if (open_) open_->broken = true;
}

}  // namespace sfn::redundancy
