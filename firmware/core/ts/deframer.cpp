#include "firmware/core/ts/deframer.h"

#include <cstring>

namespace sfn::ts {
namespace {

constexpr std::size_t kTimestamped = 192;
constexpr std::size_t kWithParity = 204;
constexpr std::size_t kSyncsToLock = 5;  // TR 101 290, 5.2.1.
constexpr std::size_t kMostGarbledInARow = 8;
// Every decision is made with this much in view, or at the end of the stream.
constexpr std::size_t kLookAhead = (kMostGarbledInARow + 4) * kWithParity;

}  // namespace

std::span<std::uint8_t> Deframer::room() {
  const std::size_t used = std::min(at_, end_);
  std::memmove(buffer_.data(), buffer_.data() + used, end_ - used);
  at_ -= used;
  end_ -= used;
  return std::span{buffer_}.subspan(end_);
}

bool Deframer::starts_run(std::size_t at, std::size_t stride) const {
  for (std::size_t i = 0; i < kSyncsToLock; ++i, at += stride) {
    if (at + kPacketSize > end_) return i >= 2 || (i == 1 && at == end_ && at == stride);
    // adaptation_field_control 00 (ISO/IEC 13818-1, 2.4.3.3).
    const bool reserved_control = (buffer_[at + 3] & 0x30U) == 0;
    if (!sync_at(at) || reserved_control) return false;
  }
  return true;
}

bool Deframer::acquire() {
  for (; at_ + (finished_ ? kPacketSize : kLookAhead) <= end_; ++at_) {
    if (!sync_at(at_)) continue;
    for (const std::size_t stride : {kPacketSize, kTimestamped, kWithParity}) {
      if (!starts_run(at_, stride)) continue;
      // The slow upper bytes of an arrival timestamp can pass for sync bytes.
      if (stride == kTimestamped && (starts_run(at_ + 3, stride) || starts_run(at_ + 4, stride))) {
        continue;
      }
      stride_ = stride;
      return true;
    }
  }
  return false;
}

/// How many packets from at_ are followed by another in step. Nothing if the first is not.
std::optional<std::size_t> Deframer::whole_packets() {
  std::size_t count = 0;
  for (std::size_t at = at_; at + (finished_ ? kPacketSize : kLookAhead) <= end_; ++count) {
    at += stride_;
    bool in_step = sync_at(at) || at >= end_;
    for (std::size_t i = 1; !in_step && i <= kMostGarbledInARow; ++i) {
      const std::size_t later = at + i * stride_;
      in_step = later >= end_ || (sync_at(later) && sync_at(later + stride_));
    }
    if (!in_step) return count > 0 ? std::optional{count} : std::nullopt;
  }
  return count;
}

Batch Deframer::next() {
  if (!locked_) locked_ = acquire();
  if (!locked_) return {};
  const auto count = whole_packets();
  if (!count) {
    // This packet may be cut short, so it is lost with the sync.
    locked_ = false;
    ++at_;
    return {.broken = true};
  }
  if (*count == 0) return {};
  std::uint8_t* first = buffer_.data() + at_;
  for (std::size_t i = 1; stride_ != kPacketSize && i < *count; ++i) {
    std::memmove(first + i * kPacketSize, first + i * stride_, kPacketSize);
  }
  at_ += *count * stride_;
  return {.packets = as_packets({first, *count * kPacketSize})};
}

}  // namespace sfn::ts
