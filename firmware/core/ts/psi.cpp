#include "firmware/core/ts/psi.h"

namespace sfn::ts {

// ISO/IEC 13818-1, 2.4.4.3, table 2-30.
std::vector<Program> parse_pat(const Table& table) {
  std::vector<Program> programs;
  for (const auto& body : table.bodies) {
    for (BitReader in{body}; in.more();) {
      const auto id = in.get<ServiceId>(16);
      in.skip(3);
      const auto pid = in.get<Pid>(13);
      if (in.ok() && id != ServiceId::kNetwork) programs.push_back({id, pid});
    }
  }
  return programs;
}

// ISO/IEC 13818-1, 2.4.4.3, table 2-30.
Bytes make_pat(StreamId stream, unsigned version, std::span<const Program> programs) {
  BitWriter body;
  for (const auto& program : programs) body.put(16, program.id).ones(3).put(13, program.pmt_pid);
  return make_section({.table = TableId::kPat, .extension = number(stream), .version = version},
                      body.bytes());
}

// ISO/IEC 13818-1, 2.4.4.8, table 2-33.
Pmt parse_pmt(const Table& table) {
  Pmt pmt;
  pmt.id = ServiceId{table.extension};
  pmt.version = table.version;
  BitReader in{table.bodies.front()};
  in.skip(3);
  const auto pcr_pid = in.get<Pid>(13);
  in.skip(4);
  pmt.descriptors = parse_descriptors(in.counted(12));
  if (in.ok()) pmt.pcr_pid = pcr_pid;
  while (in.more()) {
    Component component;
    component.stream_type = in.get<std::uint8_t>(8);
    in.skip(3);
    component.pid = in.get<Pid>(13);
    in.skip(4);
    component.descriptors = parse_descriptors(in.counted(12));
    if (in.ok()) pmt.components.push_back(std::move(component));
  }
  return pmt;
}

// ISO/IEC 13818-1, 2.4.4.8, table 2-33.
Bytes make_pmt(const Pmt& pmt) {
  BitWriter body;
  body.ones(3).put(13, pmt.pcr_pid).ones(4).counted(12, encode(pmt.descriptors));
  for (const auto& component : pmt.components) {
    body.put(8, component.stream_type).ones(3).put(13, component.pid);
    body.ones(4).counted(12, encode(component.descriptors));
  }
  return make_section({.table = TableId::kPmt, .extension = number(pmt.id), .version = pmt.version},
                      body.bytes());
}

// ISO/IEC 13818-1, 2.4.4.6.
Descriptors parse_cat(const Table& table) {
  Descriptors all;
  for (const auto& body : table.bodies) {
    for (auto& descriptor : parse_descriptors(body)) all.push_back(std::move(descriptor));
  }
  return all;
}

// ISO/IEC 13818-1, 2.4.4.6. The place of table_id_extension is reserved, so all ones.
Bytes make_cat(unsigned version, Descriptors descriptors) {
  std::size_t size = 0;
  std::erase_if(descriptors, [&](const Descriptor& descriptor) {
    size += 2 + descriptor.body.size();
    return size > kLongestTableBody;
  });
  return make_section({.table = TableId::kCat, .extension = 0xFFFF, .version = version},
                      encode(descriptors));
}

}  // namespace sfn::ts
