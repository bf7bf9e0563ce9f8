#include "drivers/rtp/fec.h"

#include <bitstream/smpte/2022_1_fec.h>

#include <algorithm>
#include <cstring>

#include "firmware/core/ts/copy.h"

namespace sfn::rtp {

bool FecMatrix::valid() const {
  return columns >= (with_rows ? 4 : 1) && columns <= 20 && rows >= 4 && rows <= 20 &&
         columns * rows <= 100;
}

void Parity::add(const Datagram& datagram) {
  const auto payload = datagram.payload;
  length ^= static_cast<std::uint16_t>(payload.size());
  type ^= datagram.type;
  timestamp ^= datagram.timestamp;
  size = std::max(size, payload.size());
  std::size_t at = 0;
  for (std::array<std::uint64_t, 2> words{}; at + 8 <= payload.size(); at += 8) {
    std::memcpy(words.data(), &bytes[at], 8);
    std::memcpy(&words[1], &payload[at], 8);
    words[0] ^= words[1];
    std::memcpy(&bytes[at], words.data(), 8);
  }
  for (; at < payload.size(); ++at) bytes[at] ^= payload[at];
}

std::optional<Parity> parse_parity(ts::ByteView payload) {
  if (payload.size() <= kFecHeaderSize || payload.size() > kFecHeaderSize + kLargestPayload)
    return {};
  const std::uint8_t* header = payload.data();
  // Its type must be XOR (SMPTE 2022-1, 8.4). biTStream has no getter for a constant header.
  if ((header[12] >> 3U & 7U) != 0) return {};
  Parity parity{.base = smpte_fec_get_snbase_low(header),
                .stride = smpte_fec_get_offset(header),
                .count = smpte_fec_get_na(header),
                .row = smpte_fec_check_d(header),
                .length = smpte_fec_get_length_rec(header),
                .size = payload.size() - kFecHeaderSize};
  if (parity.stride == 0 || parity.count == 0 || parity.stride * parity.count > 400) return {};
  ts::copy(payload.subspan(kFecHeaderSize), parity.bytes.begin());
  return parity;
}

std::size_t write_parity(const Parity& parity, std::span<std::uint8_t> payload) {
  std::ranges::fill(payload.first(kFecHeaderSize), 0);
  std::uint8_t* header = payload.data();
  smpte_fec_set_snbase_low(header, parity.base);
  smpte_fec_set_length_rec(header, parity.length);
  smpte_fec_set_pt_recovery(header, parity.type);
  smpte_fec_set_extension(header);
  smpte_fec_set_ts_recovery(header, parity.timestamp);
  if (parity.row) smpte_fec_set_d(header);
  smpte_fec_set_offset(header, static_cast<std::uint8_t>(parity.stride));
  smpte_fec_set_na(header, static_cast<std::uint8_t>(parity.count));
  std::copy_n(parity.bytes.begin(), parity.size, payload.begin() + kFecHeaderSize);
  return kFecHeaderSize + parity.size;
}

FecEncoder::FecEncoder(FecMatrix matrix)
    : matrix_(matrix), columns_(static_cast<std::size_t>(matrix.columns)), finished_(columns_) {}

FecEncoder::Due FecEncoder::add(const Datagram& datagram) {
  const int column = position_ % matrix_.columns;
  if (position_ == 0) std::swap(columns_, finished_);
  Parity& own = columns_[static_cast<std::size_t>(column)];
  if (position_ < matrix_.columns) {
    own = {.base = datagram.sequence, .stride = matrix_.columns, .count = matrix_.rows};
  }
  own.add(datagram);
  if (column == 0)
    row_ = {.base = datagram.sequence, .stride = 1, .count = matrix_.columns, .row = true};
  row_.add(datagram);

  Due due;
  if (matrix_.with_rows && column == matrix_.columns - 1) due.row = &row_;
  if (position_ % matrix_.rows == 0) {
    const Parity& earlier = finished_[static_cast<std::size_t>(position_ / matrix_.rows)];
    if (earlier.count > 0) due.column = &earlier;
  }
  position_ = (position_ + 1) % (matrix_.columns * matrix_.rows);
  return due;
}

}  // namespace sfn::rtp
