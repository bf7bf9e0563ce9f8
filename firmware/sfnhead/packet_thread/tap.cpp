#include "firmware/sfnhead/packet_thread/tap.h"

#include "firmware/core/channel/payloads.h"

namespace sfn::head {

Tap::Tap(const headend::CarrierSettings& settings)
    : own_(settings.service), twin_watch_(settings.input_hold.has_value()) {
  if (settings.unit) twin_ = twin_of(*settings.unit);
  hearing_.mips.fill(kBeforeBoot);
}

void Tap::take(const ts::Batch& batch, Uptime now, std::optional<Instant> time) {
  if (batch.broken) meter_.cut();
  position_ += static_cast<std::int64_t>(batch.lost);
  for (const ts::Packet& packet : batch.packets) {
    ++position_;
    if (packet.errored()) continue;
    twin_watch_.hear_carrier(now);
    const ts::Pid pid = packet.pid();
    if (const auto pcr = pid == own_.reference_pid ? packet.pcr() : std::nullopt) {
      hearing_.reference = now;
      meter_.take_pcr(position_, *pcr);
      if (time) {
        time_ = pcr->unwrap(*time);
        meter_.take_delay(*time - *time_);
      }
    }
    if (twin_ && pid == own_.unit_pid(*twin_)) take_twins(packet, now);
    for (std::size_t index = 0; index < own_.mips.size(); ++index) {
      if (pid == own_.mips[index].pid && dvbt::parse_mip(packet)) hearing_.mips.at(index) = now;
    }
  }
}

/// A twin of release 0.2.0 sends no beacon if it has a control channel. Its status says the same.
void Tap::take_twins(const ts::Packet& packet, Uptime now) {
  if (const auto beacon = headend::parse_beacon(packet); beacon && beacon->unit == twin_)
    twin_watch_.hear_twin(beacon->time, beacon->reliable, now);
  twins_sections_.read(packet, {}, [&](ts::ByteView section, Instant /*began*/) {
    if (section[0] != static_cast<unsigned>(channel::Kind::kStatus)) return;
    const auto message = channel::Message::parse(section);
    const auto payload = message && message->unit == twin_ ? parse_payload(*message) : std::nullopt;
    if (payload)
      twin_watch_.hear_twin(own_.epoch.instant(message->time),
                            std::get<channel::Status>(*payload).reliable, now);
  });
}

headend::ReferenceVerdict Tap::verdict(Uptime now) const {
  auto verdict = meter_.verdict(4s);
  verdict.present &= now - hearing_.reference < 1s;
  return verdict;
}

}  // namespace sfn::head
