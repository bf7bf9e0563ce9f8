#include "firmware/sfnhead/tap.h"

namespace sfn::head {

Tap::Tap(const headend::CarrierSettings& settings) : own_(settings.service) {
  if (settings.unit) twin_ = twin_of(*settings.unit);
  hearing_.mips.fill(platform::kBeforeBoot);
}

void Tap::take(const ts::Batch& batch, Uptime now, std::optional<Instant> time) {
  if (batch.broken) meter_.cut();
  position_ += static_cast<std::int64_t>(batch.lost);
  for (const ts::Packet& packet : batch.packets) {
    ++position_;
    if (packet.errored()) continue;
    const ts::Pid pid = packet.pid();
    if (const auto pcr = pid == own_.reference_pid ? packet.pcr() : std::nullopt) {
      hearing_.reference = now;
      meter_.take_pcr(position_, *pcr);
      if (time) meter_.take_delay(*time - pcr->unwrap(*time));
    }
    if (twin_ && pid == own_.unit_pid(*twin_)) take_beacon(packet, now);
    for (std::size_t index = 0; index < own_.mips.size(); ++index) {
      if (pid == own_.mips[index].pid && dvbt::parse_mip(packet)) hearing_.mips.at(index) = now;
    }
  }
}

void Tap::take_beacon(const ts::Packet& packet, Uptime now) {
  const auto beacon = headend::parse_beacon(packet);
  // A multiplexer may repeat the last section of an input that has died.
  if (!beacon || beacon->unit != twin_ || std::exchange(twin_time_, beacon->time) == beacon->time)
    return;
  hearing_.twin = now;
  if (beacon->reliable) hearing_.reliable_twin = now;
}

headend::ReferenceVerdict Tap::verdict(Uptime now) const {
  auto verdict = meter_.verdict(4s);
  verdict.present &= now - hearing_.reference < 1s;
  return verdict;
}

}  // namespace sfn::head
