#include "drivers/rtp/packet_reader.h"

#include <utility>

namespace sfn::rtp {
namespace {

// Plain, with Reed-Solomon parity (EN 300 421, 4.4.2), and with a timestamp between packets.
constexpr std::array<std::size_t, 3> kStrides{ts::kPacketSize, 204, 192};
constexpr std::size_t kLongestStride = 204;
constexpr std::size_t kSyncBytesToFollow = 5;  // TR 101 290, 5.2.1.

bool mostly_in_sync(ts::ByteView bytes, std::size_t first, std::size_t stride) {
  int balance = 0;
  for (std::size_t at = first; at < bytes.size(); at += stride)
    balance += bytes[at] == ts::kSyncByte ? 1 : -1;
  return balance > 0;
}

bool begins_packets(ts::ByteView bytes, std::size_t stride) {
  for (std::size_t i = 0; i < kSyncBytesToFollow; ++i) {
    const std::size_t at = i * stride;
    // adaptation_field_control 00 is reserved (ISO/IEC 13818-1, 2.4.3.3).
    if (at + 3 >= bytes.size() || bytes[at] != ts::kSyncByte || (bytes[at + 3] & 0x30U) == 0)
      return false;
  }
  return true;
}

}  // namespace

std::size_t packet_stride(ts::ByteView payload) {
  for (const std::size_t stride : kStrides) {
    if (payload.size() % stride == 0 && mostly_in_sync(payload, 0, stride)) return stride;
  }
  return 0;
}

bool has_sync_bytes(ts::ByteView bytes) {
  for (const std::size_t stride : kStrides) {
    for (std::size_t first = 0; first < stride; ++first) {
      if (mostly_in_sync(bytes, first, stride)) return true;
    }
  }
  return false;
}

bool surely_has_packets(ts::ByteView bytes) {
  for (const std::size_t stride : kStrides) {
    for (std::size_t first = 0; first < std::min(stride, bytes.size()); ++first) {
      if (begins_packets(bytes.subspan(first), stride)) return true;
    }
  }
  return packet_stride(bytes) > 0;
}

bool PacketReader::continues(ts::ByteView payload) const {
  if (stride_ == 0) return false;
  const std::size_t first = (stride_ - rest_.size()) % stride_;
  if (first >= payload.size()) return true;
  const std::size_t last = first + (payload.size() - 1 - first) / stride_ * stride_;
  return payload[last] == ts::kSyncByte && mostly_in_sync(payload, first, stride_);
}

/// Whole packets with wrong sync bytes keep their place, and read as errored.
bool PacketReader::is_garbled(ts::ByteView payload) const {
  if (!at_boundary() || payload.size() % stride_ != 0) return false;
  if (mostly_in_sync(payload, 0, stride_)) return true;
  // Among the bytes of one or two packets, some pass for sync bytes by chance.
  return payload.size() <= 2 * stride_ ? packet_stride(payload) == 0 : !has_sync_bytes(payload);
}

PacketReader::Result PacketReader::take(ts::ByteView payload) {
  if (payload.empty()) return Result::kTaken;
  if (stride_ == 0) return search(payload);
  if (continues(payload) || is_garbled(payload)) {
    follow(payload);
    return Result::kTaken;
  }
  rest_.clear();
  cut();
  sink_({.broken = true});
  search(payload);
  return Result::kOutOfStep;
}

void PacketReader::cut() {
  if (stride_ > 0 && rest_.size() == stride_) pass_on(rest_);
  rest_.clear();
  stride_ = skipped_ = 0;
}

PacketReader::Result PacketReader::search(ts::ByteView payload) {
  // One sync byte does not show the packets' size.
  if (const std::size_t whole = packet_stride(payload); whole > 0 && payload.size() > whole) {
    stride_ = whole;
    ts::ByteView before = ts::ByteView{rest_}.subspan(rest_.size() % whole);
    if (packet_stride(before) != whole) before = {};
    const bool dropped = skipped_ + rest_.size() - before.size() >= kLongestStride;
    pass_on(before);
    pass_on(payload);
    rest_.clear();
    return dropped ? Result::kNoPackets : Result::kTaken;
  }
  ts::Bytes bytes = std::exchange(rest_, {});
  bytes.insert(bytes.end(), payload.begin(), payload.end());
  ts::ByteView left{bytes};
  while (stride_ == 0 && left.size() > (kSyncBytesToFollow - 1) * kLongestStride + 3) {
    const auto* found = std::ranges::find_if(
        kStrides, [&](std::size_t stride) { return begins_packets(left, stride); });
    if (found != kStrides.end()) {
      stride_ = *found;
    } else {
      left = left.subspan(1);
      ++skipped_;
    }
  }
  if (stride_ > 0) {
    follow(left);
  } else {
    rest_.assign(left.begin(), left.end());
  }
  return skipped_ >= kLongestStride ? Result::kNoPackets : Result::kTaken;
}

void PacketReader::follow(ts::ByteView payload) {
  if (!rest_.empty()) {
    const ts::ByteView tail = payload.first(std::min(payload.size(), stride_ - rest_.size()));
    rest_.insert(rest_.end(), tail.begin(), tail.end());
    payload = payload.subspan(tail.size());
    // Only the next sync byte shows that both parts are of one packet.
    if (payload.empty()) return;
    pass_on(rest_);
  }
  const ts::ByteView part = payload.last(payload.size() % stride_);
  pass_on(payload.first(payload.size() - part.size()));
  rest_.assign(part.begin(), part.end());
}

void PacketReader::pass_on(ts::ByteView packets) {
  if (stride_ == ts::kPacketSize && !packets.empty())
    return sink_({.packets = ts::as_packets(packets)});
  for (; !packets.empty(); packets = packets.subspan(stride_))
    sink_({.packets = ts::as_packets(packets.first(ts::kPacketSize))});
}

}  // namespace sfn::rtp
