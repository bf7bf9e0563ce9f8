#include "firmware/core/ts/pes.h"

#include <bitstream/mpeg/pes.h>

namespace sfn::ts {
namespace {

bool has_pes_options(const Packet& packet) {
  const auto payload = packet.payload();
  return starts_pes(packet) && payload.size() >= PES_HEADER_SIZE_NOPTS &&
         payload[3] != PES_STREAM_ID_PADDING && payload[3] != PES_STREAM_ID_PRIVATE_2 &&
         pes_validate_header(payload.data());
}

bool has_pts(const Packet& packet) {
  const auto payload = packet.payload();
  return has_pes_options(packet) && payload.size() >= PES_HEADER_SIZE_PTS &&
         pes_has_pts(payload.data());
}

bool has_dts(const Packet& packet) {
  const auto payload = packet.payload();
  return has_pts(packet) && payload.size() >= PES_HEADER_SIZE_PTSDTS && pes_has_dts(payload.data());
}

Pcr from_90khz(std::uint64_t count) { return Pcr{Ticks{static_cast<std::int64_t>(count) * 300}}; }

}  // namespace

bool starts_pes(const Packet& packet) {
  const auto payload = packet.payload();
  return packet.unit_start() && !packet.scrambled() && payload.size() >= PES_HEADER_SIZE &&
         pes_validate(payload.data());
}

ByteView elementary_bytes(const Packet& packet) {
  const auto payload = packet.payload();
  if (!has_pes_options(packet)) return payload;
  const std::size_t header =
      std::size_t{PES_HEADER_SIZE_NOPTS} + pes_get_headerlength(payload.data());
  return payload.subspan(std::min(header, payload.size()));
}

std::optional<Pcr> presentation_time(const Packet& packet) {
  if (!has_pts(packet)) return {};
  return from_90khz(pes_get_pts(packet.payload().data()));
}

void shift_timestamps(Packet& packet, Ticks shift) {
  const auto pts = presentation_time(packet);
  if (!pts) return;
  const auto shifted = [&](Pcr time) {
    return static_cast<std::uint64_t>((time + shift).ticks().count() / 300);
  };
  std::uint8_t* pes = std::span{packet.bytes}.last(packet.payload().size()).data();
  if (has_dts(packet)) pes_set_dts(pes, shifted(from_90khz(pes_get_dts(pes))));
  pes_set_pts(pes, shifted(*pts));
}

}  // namespace sfn::ts
