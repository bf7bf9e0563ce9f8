#include "firmware/monitor/stream_monitor.h"

namespace sfn::monitor {
namespace {

using analysis::Check;
using Test = proto::Status::Test;

/// The DVB MIB's numbers (IndexTransportStreamTest), in the order of Check.
constexpr auto kTestNumbers = std::to_array<std::uint32_t>(
    {1010, 1020, 1031, 1040, 1051, 1060, 2010, 2020, 2031, 2032, 2040, 2050, 2060});
static_assert(kTestNumbers.size() == static_cast<std::size_t>(Check::kCat) + 1);

}  // namespace

StreamMonitor::StreamMonitor(const std::string& name, std::uint32_t input_number)
    : results_(name, input_number, Check::kSyncLoss, kTestNumbers) {}

void StreamMonitor::take(ts::Packets packets, std::optional<Ticks> spacing,
                         const platform::Clocks& now) {
  if (packets.empty()) return;
  heard_ = now.uptime;
  if (!run_) run_ = std::make_unique<Run>();
  for (const ts::Packet& packet : packets) {
    if (spacing) {
      run_->reached = {run_->reached.index + 1, run_->reached.time + *spacing};
      run_->checks.take(packet, run_->reached);
    } else {
      run_->clock.take(packet);
    }
  }
}

void StreamMonitor::lose_sync(std::string_view why, const platform::Clocks& now) {
  if (!run_) return;
  run_->checks.findings().fail(Check::kSyncLoss, run_->reached, why);
  skip(0, now);
}

void StreamMonitor::skip(std::size_t count, const platform::Clocks& now) {
  results_.count_unchecked(count);
  if (!run_) return;
  run_->clock.finish();
  collect(now);
  run_.reset();
}

void StreamMonitor::collect(const platform::Clocks& now) {
  run_->checks.review(run_->reached);
  results_.collect(&run_->checks.findings(), now);
}

const proto::Status::Stream& StreamMonitor::review(const platform::Clocks& now) {
  if (now.uptime - heard_ > kLongestSilence) lose_sync("the packets have stopped", now);
  if (run_) {
    collect(now);
  } else {
    results_.collect(nullptr, now);
    results_.report().mutable_tests(static_cast<int>(Check::kSyncLoss))->set_state(Test::FAIL);
  }
  return results_.report();
}

}  // namespace sfn::monitor
