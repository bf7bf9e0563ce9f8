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

// RFC 3550, A.2: it begins with a sender or receiver report, and its lengths add up.
bool is_rtcp(ts::ByteView bytes) {
  if (bytes.size() < 8 || (bytes[1] != 200 && bytes[1] != 201)) return false;
  std::size_t at = 0;
  while (at + 4 <= bytes.size() && bytes[at] >> 6U == 2)
    at += 4 + std::size_t{4} * ts::load16(bytes, at + 2);
  return at == bytes.size();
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

}  // namespace sfn::rtp
