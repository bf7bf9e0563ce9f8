#include "firmware/core/zap/meter.h"

namespace sfn::zap {

void Meter::take(const ts::Packet& packet, Instant now) {
  using Kind = ServiceWatch::Kind;
  const auto seen = watch_.read(packet, now);
  if (!watch_.pmt() || std::max<std::size_t>(static_cast<std::size_t>(table_packets_),
                                             accesses_.size()) >= kMostEvents)
    return;
  first_ = first_.value_or(now);
  last_ = now;
  if (seen.access) accesses_.push_back(*seen.access);
  if (seen.kind == Kind::kOther || seen.kind == Kind::kComponent || !packet.has_payload()) return;
  ++table_packets_;
  auto& copies = copies_[seen.kind];
  if (packet.unit_start()) {
    copies.push_back({now, now});
  } else if (!copies.empty() && !ts::is_stuffing(packet)) {
    copies.back().ended = now;
    ++copies.back().packets;
  }
}

std::optional<Meter::Report> Meter::report() const {
  constexpr Ticks kTuningStep = 10ms;
  const std::array handling{Ticks{}, timing_.pat, timing_.pmt, timing_.ecm};
  Report report;
  std::int64_t trials = 0;
  // From one access point to the last, so that each stream is judged over whole periods.
  for (Instant tuned = accesses_.empty() ? kNever : accesses_.front(); tuned < last_;
       tuned += kTuningStep) {
    Instant ready = tuned;
    for (const auto& [kind, copies] : copies_) {
      const auto copy = std::ranges::lower_bound(copies, ready, {}, &Copy::began);
      ready = copy == copies.end()
                  ? kNever
                  : std::max(
                        copy->ended,
                        copy->began + timing_.with_size(handling.at(static_cast<std::size_t>(kind)),
                                                        copy->packets));
    }
    const auto access = std::ranges::lower_bound(accesses_, ready);
    if (access == accesses_.end()) break;
    report.mean += *access - tuned;
    report.worst = std::max(report.worst, *access - tuned);
    ++trials;
  }
  if (trials == 0) return {};
  report.mean /= trials;
  report.tables =
      BitRate::of(table_packets_ * ts::kPacketBits, Period{(last_ - first_.value()).count(), 1});
  return report;
}

}  // namespace sfn::zap
