#include "tools/analysis/difference.h"

#include <fmt/core.h>

#include <utility>

namespace sfn::analysis {
namespace {

struct Field {
  std::size_t end_bit;
  std::string_view name;
};

constexpr auto kHeaderFields = std::to_array<Field>({{8, "sync_byte"},
                                                     {9, "transport_error_indicator"},
                                                     {10, "payload_unit_start_indicator"},
                                                     {11, "transport_priority"},
                                                     {24, "PID"},
                                                     {26, "transport_scrambling_control"},
                                                     {28, "adaptation_field_control"},
                                                     {32, "continuity_counter"}});
constexpr auto kMipFields = std::to_array<Field>({{40, "MIP synchronization_id"},
                                                  {48, "MIP section_length"},
                                                  {64, "MIP pointer"},
                                                  {65, "MIP periodic_flag"},
                                                  {80, "MIP future_use"},
                                                  {104, "MIP synchronization_time_stamp"},
                                                  {128, "MIP maximum_delay"},
                                                  {160, "MIP tps_mip"}});

Difference differing_byte(std::string_view part, ts::ByteView a, ts::ByteView b) {
  const auto at = static_cast<std::size_t>(std::ranges::mismatch(a, b).in1 - a.begin());
  const auto show = [&](ts::ByteView bytes) {
    return at < bytes.size() ? fmt::format("{:#04x}", bytes[at]) : "nothing";
  };
  return {.field = fmt::format("{} byte {}", part, at), .in_a = show(a), .in_b = show(b)};
}

std::optional<Difference> differing_field(std::span<const Field> fields, std::size_t from_bit,
                                          const ts::Packet& a, const ts::Packet& b) {
  ts::BitReader in_a{a.bytes};
  ts::BitReader in_b{b.bytes};
  in_a.skip(from_bit);
  in_b.skip(from_bit);
  for (const auto& [end_bit, name] : fields) {
    const auto width = static_cast<int>(end_bit - std::exchange(from_bit, end_bit));
    const auto one = in_a.get<std::int64_t>(width);
    const auto other = in_b.get<std::int64_t>(width);
    if (one != other) {
      return Difference{
          .field = std::string{name}, .in_a = std::to_string(one), .in_b = std::to_string(other)};
    }
  }
  return {};
}

Difference differing_part(const ts::Packet& a, const ts::Packet& b) {
  if (a.pid() != b.pid()) {
    return {.field = "PID", .in_a = ts::to_string(a.pid()), .in_b = ts::to_string(b.pid())};
  }
  if (auto field = differing_field(kHeaderFields, 0, a, b)) return *field;
  if (auto field =
          a.pid() == ts::Pid::kMip ? differing_field(kMipFields, 32, a, b) : std::nullopt) {
    return *field;
  }
  const auto pcr_a = a.pcr();
  const auto pcr_b = b.pcr();
  if (pcr_a && pcr_b && pcr_a != pcr_b) {
    return {
        .field = "PCR",
        .in_a = std::to_string(pcr_a->ticks().count()),
        .in_b = fmt::format("{} ({:+} ticks)", pcr_b->ticks().count(), (*pcr_b - *pcr_a).count())};
  }
  const auto adaptation = [](const ts::Packet& packet) {
    return ts::ByteView{packet.bytes}.subspan(4, ts::kPayloadSize - packet.payload().size());
  };
  if (!std::ranges::equal(adaptation(a), adaptation(b))) {
    return differing_byte("adaptation field", adaptation(a), adaptation(b));
  }
  return differing_byte("payload", a.payload(), b.payload());
}

std::optional<Difference> differing_slot(ts::Packets a, ts::Packets b) {
  const auto [in_a, in_b] = std::ranges::mismatch(a, b);
  if (in_a == a.end() && in_b == b.end()) return {};
  Difference difference{.field = "length",
                        .in_a = fmt::format("{} packets", a.size()),
                        .in_b = fmt::format("{} packets", b.size())};
  if (in_a != a.end() && in_b != b.end()) {
    difference = differing_part(*in_a, *in_b);
    difference.pid = in_a->pid();
  }
  difference.slot = in_a - a.begin();
  return difference;
}

/// A T2 frame's content.
struct Unpacked {
  std::map<dvbt2::PlpId, std::vector<ts::Packet>> plps;
  std::vector<ts::Bytes> packets;
  bool sound = true;
};

Unpacked unpack(ts::Packets frame, ts::Pid pid) {
  Unpacked unpacked;
  dvbt2::T2miDemux demux;
  for (const auto& packet : frame) {
    if (packet.pid() != pid) continue;
    demux.read(packet, [&](const dvbt2::T2miItem& item) {
      unpacked.sound &= item.sound && item.follows;
      unpacked.packets.emplace_back(item.packet.bytes.begin(), item.packet.bytes.end());
      if (!item.plp) return;
      auto& stream = unpacked.plps[*item.plp];
      stream.insert(stream.end(), item.packets.begin(), item.packets.end());
    });
  }
  return unpacked;
}

/// Says in terms of T2-MI what `outer` says in terms of the transport packets around it.
Difference look_inside(ts::Packets a, ts::Packets b, ts::Pid pid, Difference outer) {
  const Unpacked inside_a = unpack(a, pid);
  Unpacked inside_b = unpack(b, pid);
  for (const auto& [id, stream] : inside_a.plps) {
    auto difference = differing_slot(stream, inside_b.plps[id]);
    if (!difference || !inside_a.sound || !inside_b.sound) continue;
    difference->plp = id;
    return *difference;
  }
  const auto [in_a, in_b] = std::ranges::mismatch(inside_a.packets, inside_b.packets);
  if (in_a == inside_a.packets.end() || in_b == inside_b.packets.end()) return outer;
  Difference difference =
      differing_byte(fmt::format("T2-MI packet of type {:#04x},", in_a->front()), *in_a, *in_b);
  difference.slot = outer.slot;
  difference.pid = pid;
  return difference;
}

}  // namespace

std::optional<Difference> first_difference(const CutFrame& a, const CutFrame& b,
                                           std::optional<ts::Pid> t2mi_pid) {
  ts::Packets in_a = a.packets;
  ts::Packets in_b = b.packets;
  if (!a.whole) in_b = in_b.last(std::min(in_a.size(), in_b.size()));
  if (!b.whole) in_a = in_a.last(std::min(in_a.size(), in_b.size()));
  auto difference = differing_slot(in_a, in_b);
  if (!difference) return {};
  difference->slot += static_cast<std::int64_t>(
      std::max(a.packets.size() - in_a.size(), b.packets.size() - in_b.size()));
  if (t2mi_pid && difference->pid == t2mi_pid)
    return look_inside(in_a, in_b, *t2mi_pid, *difference);
  return difference;
}

}  // namespace sfn::analysis
