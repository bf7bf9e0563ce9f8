#include "firmware/core/engine/local_time.h"

namespace sfn::engine {
namespace {

/// With no change ahead, it names the last one, or the epoch, with the same offset on both sides.
ts::LocalTimeOffset offset_at(Utc time, const LocalTime& local, const Epoch& epoch) {
  ts::LocalTimeOffset now{local.country, local.region, local.offset, epoch.date(), local.offset};
  for (const auto& change : local.changes) {
    now.change = change.time;
    now.next_offset = change.offset;
    if (change.time > time) break;
    now.offset = change.offset;
  }
  return now;
}

}  // namespace

ts::Packet with_local_time(const ts::Packet& packet, const Plan& plan) {
  if (!packet.has_payload()) return packet;
  ts::Packet result = ts::stuffing_section(ts::Pid::kTdt);
  ts::SectionReader{}.read(packet, {}, [&](ts::ByteView section, Instant /*began*/) {
    const auto time = ts::parse_time_table(section);
    if (!time || ts::TableId{section[0]} != ts::TableId::kTdt) return;
    std::vector<ts::LocalTimeOffset> offsets;
    offsets.reserve(plan.local_times.size());
    for (const auto& local : plan.local_times)
      offsets.push_back(offset_at(*time, local, plan.epoch));
    std::vector<ts::Packet> packets;
    ts::packetize(ts::BitWriter{}.append(section).append(ts::make_tot(*time, offsets)).bytes(),
                  ts::Pid::kTdt, packets);
    result = packets.front();
  });
  result.set_counter(packet.counter());
  return result;
}

}  // namespace sfn::engine
