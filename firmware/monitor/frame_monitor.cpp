#include "firmware/monitor/frame_monitor.h"

#include <fmt/core.h>

#include "firmware/monitor/stream_monitor.h"

namespace sfn::monitor {
namespace {

// The DVB MIB's summary has no numbers for these, so they are made from the clauses: 9.20.1 is
// 9201, and 11.2.2.1 is 11201.
constexpr auto kMipTestNumbers = std::to_array<std::uint32_t>({9201, 9202, 9203, 9204, 9205, 9206});
constexpr auto kT2miTestNumbers =
    std::to_array<std::uint32_t>({11201, 11202, 11203, 11204, 11205, 11206, 11207, 11208, 11209,
                                  11210, 11301, 11302, 11303, 11304, 11401, 11402});
static_assert(kT2miTestNumbers.size() ==
              static_cast<std::size_t>(analysis::Check::kBaseband) -
                  static_cast<std::size_t>(analysis::Check::kT2miMandatory));
// Twice the longest mega-frame.
constexpr std::int64_t kMipOverdueAfter = 2 * std::int64_t{10'584};

}  // namespace

FrameMonitor::FrameMonitor(std::optional<ts::Pid> t2mi_pid, std::string_view side,
                           std::uint32_t input_number, bool lists_services)
    : t2mi_pid_(t2mi_pid),
      lists_services_(lists_services),
      results_(fmt::format("{} {}", t2mi_pid ? "T2-MI" : "MIPs", side), input_number,
               t2mi_pid ? analysis::Check::kT2miMandatory : analysis::Check::kMipTiming,
               t2mi_pid ? std::span<const std::uint32_t>{kT2miTestNumbers} : kMipTestNumbers) {}

void FrameMonitor::start_run() {
  run_ = std::make_unique<Run>();
  Run& run = *run_;
  if (t2mi_pid_) {
    run.t2mi.emplace(run.findings, false);
    return;
  }
  run.mips.emplace(run.findings);
  run.clock.emplace(std::nullopt, [&run](const ts::Packet& packet, analysis::Position at) {
    const bool is_mip = packet.pid() == ts::Pid::kMip && !packet.errored();
    if (is_mip) run.mips->take(packet, at);
    run.since_mip = is_mip ? 0 : run.since_mip + 1;
    if (run.since_mip % kMipOverdueAfter == kMipOverdueAfter - 1) run.mips->check_presence(at);
  });
}

void FrameMonitor::take(ts::Packets packets, const platform::Clocks& now) {
  if (packets.empty()) return;
  heard_ = now.uptime;
  if (!run_) start_run();
  if (!t2mi_pid_ && lists_services_) meters_[dvbt2::PlpId{}].take(packets);
  for (const ts::Packet& packet : packets) {
    ++run_->reached.index;
    if (!t2mi_pid_) {
      run_->clock->take(packet);
    } else if (packet.pid() == *t2mi_pid_) {
      run_->demux.read(packet, [this](const dvbt2::T2miItem& item) { take_t2mi(item); });
    }
  }
}

void FrameMonitor::take_t2mi(const dvbt2::T2miItem& item) {
  run_->t2mi->take(item, run_->reached);
  if (!lists_services_) return;
  if (item.plp) meters_[*item.plp].take(item.packets);
  if (!item.l1) return;
  std::erase_if(meters_, [&](const auto& meter) {
    return std::ranges::count(item.l1->mode.plps, meter.first, &dvbt2::Plp::id) == 0;
  });
}

void FrameMonitor::start_afresh(std::size_t unchecked, const platform::Clocks& now) {
  results_.count_unchecked(unchecked);
  if (run_) results_.collect(&run_->findings, now);
  run_.reset();
}

void FrameMonitor::measure_services(platform::Uptime now) {
  const Ticks length = now - std::exchange(measured_, now);
  services_.clear();
  for (auto& [plp, meter] : meters_) {
    for (proto::Status::Service& service : meter.measure(length)) {
      if (t2mi_pid_) service.set_plp(ts::number(plp));
      services_.push_back(std::move(service));
    }
  }
}

const proto::Status::Stream& FrameMonitor::review(const platform::Clocks& now) {
  if (now.uptime - heard_ > StreamMonitor::kLongestSilence) start_afresh(0, now);
  results_.collect(run_ ? &run_->findings : nullptr, now);
  if (now.uptime - measured_ >= 1s) measure_services(now.uptime);
  return results_.report();
}

}  // namespace sfn::monitor
