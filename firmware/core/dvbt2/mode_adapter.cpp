#include "firmware/core/dvbt2/mode_adapter.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "firmware/core/dvbt2/capacity.h"
#include "firmware/core/ts/copy.h"

namespace sfn::dvbt2 {
namespace {

// EN 302 755, table C.1. BUFS is in units of 8 Kbit.
constexpr std::uint32_t kBufs = 0xCC0000 | kDejitterBits / 8192 << 8U;
constexpr std::uint32_t kIscrLong = 0x800000;
constexpr std::uint32_t kTto = 0xD00000;

/// TTO = (M + L / 256) x 2^E, with 15 bits for M and L together (C.1.0).
std::uint32_t encode_tto(std::int64_t periods) {
  const auto scaled = static_cast<std::uint64_t>(periods) * 256;
  const auto exponent = static_cast<std::uint32_t>(std::bit_width(scaled >> 15U));
  return kTto | exponent << 15U | static_cast<std::uint32_t>(scaled >> exponent);
}

bool same_coding(const Plp& one, const Plp& other) {
  return one.modulation == other.modulation && one.code_rate == other.code_rate &&
         one.fec_frame == other.fec_frame;
}

}  // namespace

ModeAdapter::ModeAdapter(const Mode& mode, std::size_t plp)
    : plp_(mode.plps.at(plp)),
      header_{.single_stream = mode.plps.size() == 1,
              .constant_coding = std::ranges::all_of(
                  mode.plps, [&](const Plp& other) { return same_coding(plp_, other); }),
              .issy = plp_.issy,
              .null_packet_deletion = plp_.null_packet_deletion,
              .stream = plp_.id,
              .high_efficiency = plp_.high_efficiency,
              .user_packet_size = static_cast<std::size_t>(plp_.user_packet_size())},
      frame_periods_(mode.frame_periods()),
      time_to_output_(time_to_output(mode, plp)) {}

std::int64_t ModeAdapter::first_slot(std::int64_t block) const {
  return ceil_div<std::int64_t>(plp_.bytes_before(block), plp_.user_packet_size());
}

// EN 302 755, C.1.0: TTO comes first, then BUFS, then ISCRs.
std::uint32_t ModeAdapter::issy(std::int64_t position, std::int64_t slot) const {
  if (position == 1) return kBufs;
  const auto periods = static_cast<std::int64_t>(floor_div<Wide>(
      Wide{slot} * plp_.user_packet_size() * frame_periods_, plp_.bytes_per_frame()));
  if (position == 0) return encode_tto(time_to_output_ + floor_mod(periods, frame_periods_));
  return kIscrLong | static_cast<std::uint32_t>(floor_mod(periods, 1 << 22));
}

// EN 302 755, 5.1.8. Normal mode (figure 5): the CRC-8 of the packet before, 187 bytes, ISSY,
// DNP. High-efficiency mode (figure 6): 187 bytes, DNP.
[[gnu::always_inline]] inline void ModeAdapter::write_user_packet(const ts::Packet& packet,
                                                                  std::uint32_t issy,
                                                                  std::uint8_t deleted,
                                                                  std::span<std::uint8_t> out) {
  if (plp_.null_packet_deletion) out.back() = deleted;
  if (plp_.high_efficiency) {
    std::memcpy(out.data(), &packet.bytes[1], ts::kPacketSize - 1);
    return;
  }
  std::memcpy(out.data(), packet.bytes.data(), ts::kPacketSize);
  if (plp_.issy) {
    ts::store16(out, ts::kPacketSize, issy >> 8U);
    out[ts::kPacketSize + 2] = static_cast<std::uint8_t>(issy);
  }
  out[0] = last_crc_;
  last_crc_ = crc8(out.subspan(1));
}

void ModeAdapter::adapt(std::int64_t block, ts::Packets slots, std::span<std::uint8_t> frame) {
  const std::size_t size = header_.user_packet_size;
  const auto tail_in = [&](std::int64_t some_block) {
    return static_cast<std::size_t>(first_slot(some_block) * plp_.user_packet_size() -
                                    plp_.bytes_before(some_block));
  };
  const std::int64_t first = first_slot(block);
  const std::int64_t in_frame = floor_mod(block, plp_.blocks);
  const std::size_t tail = tail_in(block);
  const auto data = frame.subspan(kBasebandHeaderSize);
  const auto last = std::span{last_}.first(size);
  ts::copy(last.last(tail), data.begin());

  std::size_t used = tail;
  std::int64_t fields = in_frame == 0 ? 0 : 2;  // Two mark that TTO and BUFS have gone.
  std::uint8_t deleted = 0;
  for (std::size_t i = 0; i < slots.size(); ++i) {
    const bool final = i + 1 == slots.size();
    // In normal mode the first three packets of a T2 frame stay, for TTO, BUFS and an ISCR.
    const bool needed = i == 0 || final || (!plp_.high_efficiency && fields < 3);
    if (plp_.null_packet_deletion && !needed && slots[i].pid() == ts::Pid::kNull) {
      ++deleted;
      continue;
    }
    const bool own_issy = plp_.issy && !plp_.high_efficiency;
    const auto field = own_issy ? issy(fields++, first + static_cast<std::int64_t>(i)) : 0;
    write_user_packet(slots[i], field, deleted, final ? last : data.subspan(used, size));
    deleted = 0;
    if (!final) used += size;
  }
  const auto head = last.first(size - tail_in(block + 1));
  ts::copy(head, data.subspan(used).begin());
  used += head.size();
  std::ranges::fill(data.subspan(used), 0);

  header_.issy_field = plp_.issy && plp_.high_efficiency ? issy(in_frame, first) : 0;
  header_.data_field_size = used;
  header_.syncd = static_cast<unsigned>(tail * 8);
  write(header_, frame);
}

}  // namespace sfn::dvbt2
