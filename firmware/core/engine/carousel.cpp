#include "firmware/core/engine/carousel.h"

#include <algorithm>
#include <utility>

namespace sfn::engine {
namespace {

constexpr Ticks kSpacing = 2ms;
constexpr std::int64_t kPhases = 61;  // Whole milliseconds. Prime, so round PIDs spread out.
constexpr Ticks kLongestBurst = 110ms;
static_assert(kPhases * 1ms + kLongestBurst < kBeat);
// Only the NIT and the SDT have several sections, and their PIDs start early in the beat.
constexpr Ticks kShortBurst = 8ms;
constexpr Ticks kBurstPeriod = 45ms;
static_assert(ts::index(ts::Pid::kSdt) * 1ms + 3 * kBurstPeriod + kShortBurst < kBeat);

std::size_t turn_of(const Cycle& cycle, std::int64_t beat) {
  return static_cast<std::size_t>(floor_mod(beat, std::ssize(cycle)));
}

/// The counter at the start of `beat`, had this cycle been running since the epoch.
std::int64_t counter_at(const Cycle& cycle, std::int64_t beat) {
  if (cycle.empty()) return 0;
  const auto repetitions = floor_div<std::int64_t>(beat, std::ssize(cycle));
  std::int64_t sent = 0;
  for (std::size_t i = 0; i < cycle.size(); ++i) {
    sent += std::ssize(cycle[i]) * (repetitions + (i < turn_of(cycle, beat) ? 1 : 0));
  }
  return floor_mod(sent, 16);
}

}  // namespace

Ticks packet_offset(ts::Pid pid, std::int64_t index, std::int64_t count) {
  return static_cast<std::int64_t>(pid) % kPhases * 1ms +
         index * std::min(kSpacing, kLongestBurst / count);
}

ts::Packet padding(ts::Pid pid, StreamRules rules) {
  const bool bare = rules == StreamRules::kFirst || pid <= ts::Pid::kCat;
  return bare ? ts::Packet::stuffing(pid) : ts::stuffing_section(pid);
}

void Carousel::schedule_bursts(ts::Pid pid, Bursts bursts, std::int64_t counter,
                               std::int64_t next_counter) {
  std::int64_t stuffing = next_counter - counter;
  for (const auto& burst : bursts) stuffing -= std::ssize(burst);
  bursts.front().insert(bursts.front().begin(), static_cast<std::size_t>(floor_mod(stuffing, 16)),
                        padding(pid, rules_));
  Instant start = beat_start(beat_) + packet_offset(pid, 0, 1);
  for (const auto& burst : bursts) {
    for (std::int64_t index = 0; const ts::Packet& packet : burst) {
      queue_.push_back({start + kShortBurst * index++ / std::ssize(burst), packet});
      queue_.back().packet.set_counter(static_cast<unsigned>(counter++));
    }
    start += kBurstPeriod;
  }
}

void Carousel::schedule(ts::Pid pid, const Cycle& before, const Cycle& now, std::int64_t beat) {
  const std::int64_t counter = counter_at(before, beat);
  if (const auto own = replaced_.find(pid); own != replaced_.end())
    return schedule_bursts(pid, std::move(own->second), counter, counter_at(now, beat + 1));
  const std::int64_t stuffing = floor_mod(counter_at(now, beat) - counter, 16);
  const auto packets = now.empty() ? ts::Packets{} : ts::Packets{now[turn_of(now, beat)]};
  const std::int64_t count = stuffing + std::ssize(packets);
  for (std::int64_t i = 0; i < count; ++i) {
    queue_.push_back(
        {beat_start(beat) + packet_offset(pid, i, count),
         i < stuffing ? padding(pid, rules_) : packets[static_cast<std::size_t>(i - stuffing)]});
    queue_.back().packet.set_counter(static_cast<unsigned>(counter + i));
  }
}

void Carousel::start_beat(std::int64_t beat, StreamRules rules) {
  rules_ = rules;
  beat_ = beat;
  queue_.clear();
  next_ = 0;
  const Cycles& now = loaded_ ? *loaded_ : cycles_;
  const Cycle none;
  for (const auto& [pid, cycle] : now) {
    const auto before = cycles_.find(pid);
    schedule(pid, before == cycles_.end() ? none : before->second, cycle, beat);
  }
  for (const auto& [pid, cycle] : cycles_) {
    if (!now.contains(pid)) schedule(pid, cycle, none, beat);
  }
  std::ranges::sort(queue_, {},
                    [](const TimedPacket& one) { return std::pair{one.due, one.packet.pid()}; });
  if (loaded_) cycles_ = std::move(*loaded_);
  loaded_.reset();
  replaced_.clear();
}

const ts::Packet& Carousel::pop() { return queue_[next_++].packet; }

unsigned Carousel::idle_counter(ts::Pid pid) const {
  for (const auto& waiting : std::span{queue_}.subspan(next_)) {
    if (waiting.packet.pid() == pid) return waiting.packet.counter() - 1;
  }
  const auto cycle = cycles_.find(pid);
  return static_cast<unsigned>(cycle == cycles_.end() ? 0 : counter_at(cycle->second, beat_ + 1)) -
         1;
}

}  // namespace sfn::engine
