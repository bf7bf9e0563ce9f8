#include "firmware/core/engine/source_swap.h"

#include <map>

namespace sfn::engine {
namespace {

/// Packets of one PID whose counters follow on.
struct CounterRun {
  std::ptrdiff_t first = 0;
  std::ptrdiff_t last = 0;
  unsigned first_counter = 0;
  unsigned next_counter = 0;
};

/// Cuts the packets of each PID into runs.
class CounterRuns {
 public:
  void take(ts::Packets packets) {
    for (const ts::Packet& packet : packets) {
      const std::ptrdiff_t place = std::ssize(run_at_);
      run_at_.push_back(kNone);
      if (packet.errored() || !packet.has_payload() || packet.pid() == ts::Pid::kNull) continue;
      auto& own = by_pid_[packet.pid()];
      if (own.empty() || runs_[own.back()].next_counter != packet.counter()) {
        own.push_back(runs_.size());
        runs_.push_back({.first = place, .first_counter = packet.counter()});
      }
      run_at_.back() = own.back();
      runs_[own.back()].last = place;
      runs_[own.back()].next_counter = (packet.counter() + 1) % 16;
    }
  }

  std::vector<Swap> source_swaps() const {
    std::vector<Swap> swaps;
    std::vector<std::size_t> seen_in(runs_.size(), kNone);
    // A counter can wrap so that moved packets seem to follow on, but then it jumps elsewhere.
    std::vector<bool> unbroken(runs_.size());
    for (const auto& [pid, own] : by_pid_) unbroken[own.front()] = own.size() == 1;
    // Enough for the swaps of a few PIDs at any moment, and it keeps the work linear.
    std::ptrdiff_t budget = 16 * std::ssize(run_at_);
    for (const auto& [pid, own] : by_pid_) {
      for (std::size_t index = 2; index + 1 < own.size() && budget > 0; ++index) {
        const CounterRun& early = runs_[own[index - 1]];
        const CounterRun& late = runs_[own[index]];
        if (late.first_counter != runs_[own[index - 2]].next_counter ||
            early.first_counter != late.next_counter ||
            runs_[own[index + 1]].first_counter != early.next_counter)
          continue;
        budget -= late.last - early.first;
        for (const std::size_t run : within(early)) {
          if (run != kNone && unbroken[run]) seen_in[run] = own[index];
        }
        if (std::ranges::any_of(within(late), [&](std::size_t run) {
              return run != kNone && seen_in[run] == own[index];
            }))
          swaps.push_back({early.first, late.last});
      }
    }
    return swaps;
  }

 private:
  static constexpr std::size_t kNone = SIZE_MAX;

  std::span<const std::size_t> within(const CounterRun& run) const {
    return std::span{run_at_}.subspan(static_cast<std::size_t>(run.first),
                                      static_cast<std::size_t>(run.last - run.first));
  }

  std::vector<CounterRun> runs_;
  std::vector<std::size_t> run_at_;  // For each packet.
  std::map<ts::Pid, std::vector<std::size_t>> by_pid_;
};

}  // namespace

std::vector<Swap> find_source_swaps(ts::Packets before, ts::Packets interval) {
  CounterRuns runs;
  runs.take(before);
  runs.take(interval);
  auto swaps = runs.source_swaps();
  for (Swap& swap : swaps) swap = {swap.first - std::ssize(before), swap.last - std::ssize(before)};
  return swaps;
}

}  // namespace sfn::engine
