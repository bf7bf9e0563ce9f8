#pragma once

#include <functional>

#include "firmware/core/dvbt2/t2mi.h"

namespace sfn::dvbt2 {

/// One transport packet's share of a frame's T2-MI bytes.
struct Piece {
  std::size_t offset = 0;
  std::size_t size = 0;
  std::optional<std::uint8_t> pointer{};
};

/// Cuts T2-MI packets of these sizes into transport packets (TS 102 773, 6.1.1). The last is
/// padded, so the next frame starts at pointer 0.
std::vector<Piece> cut_into_pieces(std::span<const std::size_t> sizes);

/// `bytes` start with the piece's own.
void pipe(const Piece& piece, ts::ByteView bytes, ts::Pid pid, unsigned counter,
          ts::Packet& packet);

/// Takes T2-MI packets out of the transport packets of one PID (TS 102 773, 6.1.1).
class T2miReader {
 public:
  using Found = std::function<void(const T2miPacket&)>;

  /// Calls `found` for each packet completed, sound or not.
  void read(const ts::Packet& packet, const Found& found);

 private:
  ts::ByteView gather(ts::ByteView bytes, const Found& found);

  ts::Bytes partial_;  // At most 8 KiB: payload_len has 16 bits.
  ts::Continuity continuity_;
};

}  // namespace sfn::dvbt2
