#include "tools/analysis/carrier_checks.h"

#include <fmt/core.h>

#include "firmware/checks/mip_checks.h"
#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/component.h"

namespace sfn::analysis {
namespace {

// A mega-frame lasts under a second, and a MIP may be anywhere in it.
constexpr Ticks kLongestWaitForMip = 2s;

}  // namespace

CarrierChecks::CarrierChecks() { findings_.offer(Check::kMipTiming, Check::kMipRate); }

void CarrierChecks::take(const ts::Packet& packet, Position at) {
  if (packet.has_payload()) has_payload_.set(ts::index(packet.pid()));
  if (packet.pcr()) has_pcrs_.set(ts::index(packet.pid()));
  if (packet.pid() != ts::Pid::kMip) return;
  const auto mip = dvbt::parse_mip(packet);
  if (const auto mode = mip ? dvbt::decode(mip->tps) : std::nullopt) take_mip({*mip, at, *mode});
}

void CarrierChecks::check_overdue(Position at) {
  const Ticks gap = at.time - (seen_.empty() ? 0s : seen_[0].at.time);
  findings_.expect(Check::kMipPresence, gap <= kLongestWaitForMip, at,
                   [&] { return "no MIP for " + to_string(gap); });
}

void CarrierChecks::take_mip(const Seen& now) {
  if (seen_.empty()) {
    check_overdue(now.at);
    return seen_.push_front(now);
  }
  // A mode applies two mega-frames on (TS 101 191, 6).
  const Seen& before = seen_[0];
  const dvbt::Mode mode = seen_[std::min<std::size_t>(1, seen_.size() - 1)].mode;
  const Ticks duration = mode.duration().floor();
  ++frames_;
  if (now.at.index - before.at.index + now.mip.pointer - before.mip.pointer == mode.packets())
    ++frames_of_right_size_;

  const Ticks length = now.at.time + mode.slot().times(now.mip.pointer) - before.at.time -
                       seen_.back().mode.slot().times(before.mip.pointer);
  const bool is_next = std::chrono::abs(length - duration) < duration / 2;
  findings_.expect(Check::kMipPresence, is_next, now.at, [&] {
    return fmt::format("two MIPs point at mega-frames that are {} apart; one lasts {}",
                       to_string(length), to_string(duration));
  });
  // Until three MIPs are in, one that changes the mode leaves this frame's in doubt.
  if (is_next && (seen_.size() > 1 || now.mode == mode))
    check_sts_step(before.mip, now.mip, mode, now.at, findings_);
  seen_.push_front(now);
  if (seen_.size() > 3) seen_.pop_back();
}

bool CarrierChecks::is_carrier(const PsiTables& psi) const {
  auto references = has_pcrs_ & ~has_payload_;
  for (const auto& [service, pmt] : psi.pmts()) {
    if (std::ranges::any_of(pmt.components, [](const auto& one) {
          return ts::type_of(one) != ts::ComponentType::kData;
        }))
      references.reset(ts::index(pmt.pcr_pid));
  }
  return references.any() && !seen_.empty() && 2 * frames_of_right_size_ <= frames_;
}

void CarrierChecks::finish(Position end, Findings& findings) {
  check_overdue(end);
  // The sites make the NIT, so a carrier need not have one. One that it has must be right.
  if (!has_payload_[ts::index(ts::Pid::kNit)]) findings.withdraw(Check::kNit);
  for (const auto& [check, finding] : findings_.results()) {
    if (check != Check::kMipStructure) findings.replace(check, finding);
  }
}

}  // namespace sfn::analysis
