#include "drivers/rtp/datagram.h"

#include <bitstream/ietf/rtp.h>

#include <algorithm>

namespace sfn::rtp {

// RFC 3550, 5.1; the header extension is in 5.3.1.
std::optional<Datagram> parse(ts::ByteView bytes) {
  if (bytes.size() < kHeaderSize || !rtp_check_hdr(bytes.data())) return {};
  std::size_t from = kHeaderSize + std::size_t{4} * rtp_get_cc(bytes.data());
  if (rtp_check_extension(bytes.data())) {
    if (bytes.size() < from + 4) return {};
    from += 4 + std::size_t{4} * ts::load16(bytes, from + 2);
  }
  const std::size_t padding = (bytes[0] & 0x20U) != 0 ? bytes.back() : 0;
  if (from + padding > bytes.size()) return {};
  return Datagram{.type = rtp_get_type(bytes.data()),
                  .sequence = rtp_get_seqnum(bytes.data()),
                  .timestamp = ts::load32(bytes, 4),
                  .ssrc = ts::load32(bytes, 8),
                  .payload = bytes.subspan(from, bytes.size() - from - padding)};
}

// RFC 3550, 5.1.
void write_header(const Datagram& datagram, std::span<std::uint8_t> bytes) {
  std::ranges::fill(bytes.first(kHeaderSize), 0);
  rtp_set_hdr(bytes.data());
  rtp_set_type(bytes.data(), datagram.type);
  rtp_set_seqnum(bytes.data(), datagram.sequence);
  ts::store32(bytes, 4, datagram.timestamp);
  ts::store32(bytes, 8, datagram.ssrc);
}

std::size_t packet_stride(ts::ByteView payload) {
  if (payload.empty()) return 0;
  if (payload.size() % ts::kPacketSize == 0) return ts::kPacketSize;
  return payload.size() % 204 == 0 ? 204 : 0;
}

}  // namespace sfn::rtp
