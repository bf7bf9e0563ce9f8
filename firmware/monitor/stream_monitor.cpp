#include "firmware/monitor/stream_monitor.h"

#include "firmware/daemon/event_log.h"

namespace sfn::monitor {
namespace {

using analysis::Check;
using Test = proto::Status::Test;

/// The DVB MIB's numbers (IndexTransportStreamTest), in the order of Check.
constexpr auto kTestNumbers = std::to_array<std::uint32_t>(
    {1010, 1020, 1031, 1040, 1051, 1060, 2010, 2020, 2031, 2032, 2040, 2050, 2060});
static_assert(kTestNumbers.size() == static_cast<std::size_t>(Check::kCat) + 1);

}  // namespace

StreamMonitor::StreamMonitor(const std::string& name, std::uint32_t input_number) {
  report_.set_name(name);
  report_.set_input_number(input_number);
  for (const auto number : kTestNumbers) {
    const auto check = static_cast<Check>(report_.tests_size());
    auto& test = *report_.add_tests();
    test.set_number(number);
    test.set_name(std::string{analysis::name_of(check).name});
    failed_[check] = platform::kBeforeBoot;
  }
}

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
  report_.set_unchecked_packets(report_.unchecked_packets() + count);
  if (!run_) return;
  run_->clock.finish();
  collect(now);
  run_.reset();
}

void StreamMonitor::collect(const platform::Clocks& now) {
  run_->checks.review(run_->reached);
  for (const auto& [check, since] : failed_)
    note(check, run_->checks.findings().collect(check), now);
}

void StreamMonitor::note(Check check, const analysis::Finding& finding,
                         const platform::Clocks& now) {
  auto& test = *report_.mutable_tests(static_cast<int>(check));
  if (finding.failures > 0) {
    test.set_errors(test.errors() + static_cast<std::uint64_t>(finding.failures));
    test.set_detail(finding.detail);
    *test.mutable_latest_error() = daemon::to_timestamp(now.utc);
  }
  if (finding.failures > 0 || finding.lasts) failed_[check] = now.uptime;
  const auto otherwise = finding.tested ? Test::PASS : Test::UNKNOWN;
  test.set_state(now.uptime - failed_[check] < kPersistence ? Test::FAIL : otherwise);
}

const proto::Status::Stream& StreamMonitor::review(const platform::Clocks& now) {
  if (now.uptime - heard_ > kLongestSilence) lose_sync("the packets have stopped", now);
  if (run_) {
    collect(now);
  } else {
    for (const auto& [check, since] : failed_) note(check, {}, now);
    report_.mutable_tests(static_cast<int>(Check::kSyncLoss))->set_state(Test::FAIL);
  }
  return report_;
}

}  // namespace sfn::monitor
