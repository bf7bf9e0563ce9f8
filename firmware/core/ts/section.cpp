#include "firmware/core/ts/section.h"

#include <bitstream/mpeg/psi/psi.h>

#include "firmware/core/ts/copy.h"
#include "firmware/core/ts/crc.h"

namespace sfn::ts {

std::optional<Section> Section::check(ByteView bytes) {
  if (bytes.size() < kSectionHeaderSize + kCrcSize || !psi_get_syntax(bytes.data()) ||
      std::size_t{psi_get_length(bytes.data())} + PSI_HEADER_SIZE != bytes.size() ||
      crc32(bytes) != 0) {
    return {};
  }
  return Section{bytes};
}

SectionHeader Section::header() const {
  const auto* bytes = bytes_.data();
  return {.table = TableId{psi_get_tableid(bytes)},
          .extension = psi_get_tableidext(bytes),
          .version = psi_get_version(bytes),
          .number = psi_get_section(bytes),
          .last_number = psi_get_lastsection(bytes)};
}

// ISO/IEC 13818-1, 2.4.4.10.
Bytes make_section(const SectionHeader& header, ByteView body) {
  // The bit after the syntax indicator is 0 in MPEG's tables and reserved, so 1, in DVB's.
  const bool dvb = header.table >= TableId::kNit;
  BitWriter out;
  out.put(8, header.table).put(1, 1).put(1, dvb).ones(2).put(12, 5 + body.size() + kCrcSize);
  out.put(16, header.extension).ones(2).put(5, header.version).put(1, 1);
  out.put(8, header.number).put(8, header.last_number).append(body);
  return with_crc(out.bytes());
}

Packet stuffing_section(Pid pid, bool discontinuity) {
  Packet packet = Packet::stuffing(pid);
  packet.set_unit_start();
  if (discontinuity) {
    ts_set_adaptation(packet.bytes.data(), 1);
    packet.set_discontinuity();
  }
  const auto payload = std::span{packet.bytes}.last(packet.payload().size());
  store32(payload, 0,
          static_cast<std::uint32_t>(TableId::kStuffing) << 16U | 0x7000U |
              static_cast<std::uint32_t>(payload.size() - 4));
  return packet;
}

void packetize(ByteView section, Pid pid, std::vector<Packet>& packets) {
  for (bool first = true; !section.empty(); first = false) {
    Packet& packet = packets.emplace_back(Packet::stuffing(pid));
    auto room = std::span{packet.bytes}.last(kPayloadSize).subspan(0);
    if (first) {
      packet.set_unit_start();
      room[0] = 0;  // pointer_field (ISO/IEC 13818-1, 2.4.4.1).
      room = room.subspan(1);
    }
    const auto part = section.first(std::min(section.size(), room.size()));
    copy(part, room.begin());
    section = section.subspan(part.size());
  }
}

}  // namespace sfn::ts
