#include "firmware/core/maintenance/sections.h"

namespace sfn::maintenance {
namespace {

constexpr std::uint16_t kCarouselFormat = 1;
constexpr ts::TableId kHeartbeatTable{0xA0};
constexpr ts::TableId kOrderPartTable{0xA1};
constexpr ts::TableId kShardTable{0xA2};

std::optional<Piece> get_heartbeat(ts::BitReader& in) {
  Heartbeat heartbeat{in.get<channel::Unit>(8), channel::get_time(in), in.get<Serial>(32),
                      in.get<std::uint32_t>(32)};
  for (int left = in.get(8); left > 0 && in.ok(); --left)
    heartbeat.owners.push_back(in.get<channel::KeyId>(32));
  return heartbeat;
}

std::optional<Piece> get_order_part(ts::BitReader& in) {
  OrderPart part{in.get<Serial>(32), in.get<std::uint32_t>(32), in.get<std::size_t>(8),
                 in.get<std::size_t>(8) + 1};
  const ts::ByteView bytes = in.counted(16);
  if (part.index >= part.count || bytes.empty() || bytes.size() > kPieceSize) return {};
  part.bytes.assign(bytes.begin(), bytes.end());
  return part;
}

std::optional<Piece> get_shard(ts::BitReader& in) {
  Shard shard{in.get<BundleId>(64), in.get<std::uint32_t>(24), in.get<std::uint8_t>(8)};
  std::ranges::copy(in.take(kPieceSize), shard.bytes.begin());
  return shard;
}

}  // namespace

ts::Bytes encode(const Heartbeat& heartbeat) {
  ts::BitWriter out;
  channel::put_time(out.put(8, heartbeat.unit), heartbeat.time);
  out.put(32, heartbeat.newest).put(32, heartbeat.inventory).put(8, heartbeat.owners.size());
  for (const channel::KeyId owner : heartbeat.owners) out.put(32, owner);
  return ts::make_section({kHeartbeatTable, kCarouselFormat}, out.bytes());
}

ts::Bytes encode(const OrderPart& part) {
  ts::BitWriter out;
  out.put(32, part.serial).put(32, part.crc).put(8, part.index).put(8, part.count - 1);
  return ts::make_section({kOrderPartTable, kCarouselFormat}, out.counted(16, part.bytes).bytes());
}

ts::Bytes encode(const Shard& shard) {
  ts::BitWriter out;
  out.put(64, shard.bundle).put(24, shard.block).put(8, shard.row).append(shard.bytes);
  return ts::make_section({kShardTable, kCarouselFormat}, out.bytes());
}

std::optional<Piece> parse_piece(ts::ByteView section) {
  const auto checked = ts::Section::check(section);
  if (!checked || checked->header().extension != kCarouselFormat) return {};
  ts::BitReader in{checked->body()};
  const ts::TableId table = checked->header().table;
  std::optional<Piece> piece;
  if (table == kHeartbeatTable) piece = get_heartbeat(in);
  if (table == kOrderPartTable) piece = get_order_part(in);
  if (table == kShardTable) piece = get_shard(in);
  return in.ok() ? std::move(piece) : std::nullopt;
}

}  // namespace sfn::maintenance
