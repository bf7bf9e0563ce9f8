#include "firmware/core/dvbt2/piping.h"

#include <cstring>
#include <numeric>

namespace sfn::dvbt2 {

std::vector<Piece> cut_into_pieces(std::span<const std::size_t> sizes) {
  const std::size_t total = std::accumulate(sizes.begin(), sizes.end(), std::size_t{0});
  std::vector<Piece> pieces;
  std::size_t next_start = 0;
  for (std::size_t at = 0; at < total; at += pieces.back().size) {
    for (; next_start < at; sizes = sizes.subspan(1)) next_start += sizes.front();
    Piece piece{.offset = at, .size = ts::kPayloadSize};
    const std::size_t ahead = next_start - at;
    if (next_start < total && ahead < ts::kPayloadSize) {
      // One byte goes to the pointer, or to stuffing where the pointer would leave no room.
      --piece.size;
      if (ahead < piece.size) piece.pointer = static_cast<std::uint8_t>(ahead);
    }
    piece.size = std::min(piece.size, total - at);
    pieces.push_back(piece);
  }
  return pieces;
}

// TS 102 773, 6.1.1, figure 19: the header, any adaptation field as stuffing, any pointer, data.
void pipe(const Piece& piece, ts::ByteView bytes, ts::Pid pid, unsigned counter,
          ts::Packet& packet) {
  std::uint8_t* out = packet.bytes.data();
  ts_init(out);
  ts_set_payload(out);
  packet.set_pid(pid);
  packet.set_counter(counter);
  const std::size_t from = ts::kPacketSize - piece.size;
  const std::size_t stuffing = from - TS_HEADER_SIZE - (piece.pointer ? 1 : 0);
  if (stuffing > 0) ts_set_adaptation(out, static_cast<std::uint8_t>(stuffing - 1));
  if (piece.pointer) {
    packet.set_unit_start();
    out[from - 1] = *piece.pointer;
  }
  if (piece.size == ts::kPayloadSize) {
    std::memcpy(out + TS_HEADER_SIZE, bytes.data(), ts::kPayloadSize);
  } else {
    std::memcpy(out + from, bytes.data(), piece.size);
  }
}

ts::ByteView T2miReader::gather(ts::ByteView bytes, const Found& found) {
  const auto wanted = [&] {
    return partial_.size() < kT2miHeaderSize ? kT2miHeaderSize : t2mi_size(partial_);
  };
  while (!bytes.empty()) {
    const auto part = bytes.first(std::min(bytes.size(), wanted() - partial_.size()));
    partial_.insert(partial_.end(), part.begin(), part.end());
    bytes = bytes.subspan(part.size());
    if (partial_.size() == wanted()) {
      found(T2miPacket{partial_});
      partial_.clear();
      break;
    }
  }
  return bytes;
}

void T2miReader::read(const ts::Packet& packet, const Found& found) {
  ts::ByteView payload = packet.payload();
  if (payload.empty() || packet.errored()) return;
  const auto step = continuity_.follow(packet);
  if (step == ts::Continuity::Step::kRepeat) return;
  if (step != ts::Continuity::Step::kNext) partial_.clear();
  if (!packet.unit_start()) {
    if (!partial_.empty()) gather(payload, found);
    return;
  }
  const std::size_t pointer = std::min<std::size_t>(payload[0], payload.size() - 1);
  if (!partial_.empty()) gather(payload.subspan(1, pointer), found);
  partial_.clear();
  for (payload = payload.subspan(1 + pointer); !payload.empty();) payload = gather(payload, found);
}

}  // namespace sfn::dvbt2
