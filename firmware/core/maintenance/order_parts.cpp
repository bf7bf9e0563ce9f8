#include "firmware/core/maintenance/order_parts.h"

#include "firmware/core/ts/crc.h"

namespace sfn::maintenance {

std::vector<OrderPart> cut_order(Serial serial, ts::ByteView order) {
  const std::uint32_t crc = ts::crc32(order);
  const std::size_t count = (order.size() + kPieceSize - 1) / kPieceSize;
  std::vector<OrderPart> parts;
  while (!order.empty()) {
    const ts::ByteView piece = order.first(std::min(order.size(), kPieceSize));
    parts.push_back({serial, crc, parts.size(), count, {piece.begin(), piece.end()}});
    order = order.subspan(piece.size());
  }
  return parts;
}

std::optional<ts::Bytes> OrderAssembler::take(const OrderPart& part) {
  const auto known = std::ranges::find_if(held_, [&](const Gathering& one) {
    return one.serial == part.serial && one.crc == part.crc && one.parts.size() == part.count;
  });
  if (known != held_.end()) {
    held_.splice(held_.begin(), held_, known);
  } else {
    held_.push_front({part.serial, part.crc, std::vector<ts::Bytes>(part.count)});
    for (parts_held_ += part.count; parts_held_ > kMostPartsHeld; held_.pop_back())
      parts_held_ -= held_.back().parts.size();
  }
  std::vector<ts::Bytes>& parts = held_.front().parts;
  parts.at(part.index) = part.bytes;
  if (std::ranges::any_of(parts, &ts::Bytes::empty)) return {};

  ts::Bytes order;
  for (const ts::Bytes& piece : parts) order.insert(order.end(), piece.begin(), piece.end());
  parts_held_ -= parts.size();
  held_.pop_front();
  return ts::crc32(order) == part.crc ? std::optional{std::move(order)} : std::nullopt;
}

}  // namespace sfn::maintenance
