#include "firmware/core/dvbt2/baseband.h"

#include <algorithm>

#include "firmware/core/ts/copy.h"

namespace sfn::dvbt2 {
namespace {

constexpr unsigned kTransportStreamFormat = 0b11;  // TS/GS (EN 302 755, table 1).
constexpr std::size_t kStrippedSize = ts::kPacketSize - 1;
constexpr std::size_t kCrc8Slice = 8;

// Table k holds the CRC of one byte followed by k zero bytes.
constexpr auto kCrc8Tables = [] {
  std::array<std::array<std::uint8_t, 256>, kCrc8Slice> tables{};
  for (unsigned byte = 0; byte < 256; ++byte) {
    unsigned crc = byte;
    for (auto& table : tables) {
      for (int bit = 0; bit < 8; ++bit) crc = (crc << 1U ^ (crc >> 7U) * 0xD5U) & 0xFFU;
      table[byte] = static_cast<std::uint8_t>(crc);
    }
  }
  return tables;
}();

}  // namespace

std::uint8_t crc8(ts::ByteView bytes) {
  std::uint8_t crc = 0;
  for (; bytes.size() >= kCrc8Slice; bytes = bytes.subspan(kCrc8Slice)) {
    crc = kCrc8Tables.back()[crc ^ bytes[0]];
#pragma GCC unroll 7
    for (std::size_t i = 1; i < kCrc8Slice; ++i) crc ^= kCrc8Tables[kCrc8Slice - 1 - i][bytes[i]];
  }
  for (const auto byte : bytes) crc = kCrc8Tables[0][crc ^ byte];
  return crc;
}

// EN 302 755, 5.1.7, figure 4: MATYPE, UPL, DFL, SYNC, SYNCD, CRC-8 XOR MODE. High-efficiency
// mode has the ISSY in place of UPL and SYNC.
void write(const BasebandHeader& header, std::span<std::uint8_t> frame) {
  const auto flag = [](bool set, unsigned bit) { return set ? 1U << bit : 0U; };
  frame[0] =
      static_cast<std::uint8_t>(kTransportStreamFormat << 6U | flag(header.single_stream, 5) |
                                flag(header.constant_coding, 4) | flag(header.issy, 3) |
                                flag(header.null_packet_deletion, 2));
  frame[1] = header.single_stream ? 0 : static_cast<std::uint8_t>(header.stream);
  const bool efficient = header.high_efficiency;
  ts::store16(frame, 2, efficient ? header.issy_field >> 8U : header.user_packet_size * 8);
  ts::store16(frame, 4, header.data_field_size * 8);
  frame[6] = efficient ? static_cast<std::uint8_t>(header.issy_field) : ts::kSyncByte;
  ts::store16(frame, 7, header.syncd);
  frame[9] = static_cast<std::uint8_t>(crc8(frame.first(9)) ^ flag(efficient, 0));
}

// EN 302 755, 5.1.7, figure 4 and table 1.
std::optional<BasebandHeader> parse_baseband_header(ts::ByteView frame) {
  if (frame.size() < kBasebandHeaderSize) return {};
  const int mode = crc8(frame.first(9)) ^ frame[9];
  ts::BitReader in{frame};
  if (mode > 1 || in.get<unsigned>(2) != kTransportStreamFormat) return {};
  BasebandHeader header{.single_stream = in.get<bool>(1),
                        .constant_coding = in.get<bool>(1),
                        .issy = in.get<bool>(1),
                        .null_packet_deletion = in.get<bool>(1),
                        .stream = PlpId{frame[1]},
                        .high_efficiency = mode == 1,
                        .data_field_size = ts::load16(frame, 4) / 8U,
                        .syncd = ts::load16(frame, 7)};
  const std::size_t least = kStrippedSize + (header.null_packet_deletion ? 1 : 0);
  if (header.high_efficiency) {
    header.issy_field = std::uint32_t{ts::load16(frame, 2)} << 8U | frame[6];
    header.user_packet_size = least;
  } else {
    header.user_packet_size = ts::load16(frame, 2) / 8U;
    if (header.user_packet_size <= least || header.user_packet_size > least + 4) return {};
  }
  if (header.data_field_size > frame.size() - kBasebandHeaderSize ||
      (header.syncd != kNoPacketStarts && header.syncd / 8 > header.data_field_size)) {
    return {};
  }
  return header;
}

void BasebandReader::lose() {
  partial_.clear();
  in_step_ = false;
  last_crc_.reset();
}

bool BasebandReader::deliver(const BasebandHeader& header, ts::ByteView user_packet,
                             std::vector<ts::Packet>& packets) {
  bool sound = true;
  if (!header.high_efficiency) {
    // A packet starts with the CRC of the one before.
    sound = last_crc_.value_or(user_packet[0]) == user_packet[0];
    user_packet = user_packet.subspan(1);
    last_crc_ = crc8(user_packet);
  }
  if (header.null_packet_deletion)
    packets.insert(packets.end(), user_packet.back(), ts::null_packet());
  ts::Packet& packet = packets.emplace_back();
  packet.bytes[0] = ts::kSyncByte;
  ts::copy(user_packet.first(kStrippedSize), packet.bytes.begin() + 1);
  return sound;
}

bool BasebandReader::read(ts::ByteView frame, std::vector<ts::Packet>& packets) {
  const auto header = parse_baseband_header(frame);
  if (!header) {
    lose();
    return false;
  }
  auto data = frame.subspan(kBasebandHeaderSize, header->data_field_size);
  const std::size_t size = header->user_packet_size;
  const bool none_starts = header->syncd == kNoPacketStarts;
  const auto tail = data.first(none_starts ? data.size() : header->syncd / 8);
  data = data.subspan(tail.size());

  bool sound = true;
  if (in_step_) {
    partial_.insert(partial_.end(), tail.begin(), tail.end());
    if (none_starts && partial_.size() < size) return true;
    sound = partial_.empty() || (partial_.size() == size && deliver(*header, partial_, packets));
    if (!sound) lose();
  }
  in_step_ |= !none_starts;
  for (; data.size() >= size; data = data.subspan(size)) {
    sound &= deliver(*header, data.first(size), packets);
  }
  partial_.assign(data.begin(), data.end());
  return sound;
}

}  // namespace sfn::dvbt2
