#include "firmware/core/headend/beacon.h"

namespace sfn::headend {
namespace {

constexpr ts::TableId kBeaconTable{0x90};
constexpr std::size_t kBeaconBody = 9;

}  // namespace

ts::Packet encode(const Beacon& beacon, ts::Pid pid) {
  const auto ticks = static_cast<std::uint64_t>(beacon.time.time_since_epoch().count());
  ts::BitWriter body;
  body.put(32, ticks >> 32U).put(32, ticks & 0xFFFF'FFFFU).ones(7).put(1, beacon.reliable);
  std::vector<ts::Packet> packets;
  ts::packetize(
      ts::make_section({.table = kBeaconTable, .extension = ts::number(beacon.unit)}, body.bytes()),
      pid, packets);
  packets.front().set_counter(
      static_cast<unsigned>(beacon.time.time_since_epoch() / Beacon::kInterval));
  return packets.front();
}

std::optional<Beacon> parse_beacon(const ts::Packet& packet) {
  std::optional<Beacon> beacon;
  ts::SectionReader{}.read(packet, {}, [&](ts::ByteView bytes, Instant /*began*/) {
    const auto section = ts::Section::check(bytes);
    if (!section || section->header().table != kBeaconTable || section->body().size() < kBeaconBody)
      return;
    ts::BitReader in{section->body()};
    const auto high = in.get<std::uint64_t>(32);
    const Ticks time{static_cast<std::int64_t>(high << 32U | in.get<std::uint64_t>(32))};
    beacon = {static_cast<Unit>(section->header().extension), Instant{time}, (in.get(8) & 1) != 0};
  });
  return beacon;
}

}  // namespace sfn::headend
