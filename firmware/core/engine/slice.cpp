#include "firmware/core/engine/slice.h"

#include <utility>

#include "firmware/core/ts/crc.h"

namespace sfn::engine {
namespace {

// A silence this long ends a burst. It is less than a starting site stays unproven.
constexpr Ticks kBurstGap = 150ms;

}  // namespace

bool SlicePatcher::patch(ts::Packet& packet, const Placing& placing) {
  const std::size_t size = packet.payload().size();
  if (size == 0 || packet.scrambled()) return true;
  const auto step = continuity_.follow(packet);
  // A packet may be sent twice (ISO/IEC 13818-1, 2.4.3.3).
  if (step == ts::Continuity::Step::kRepeat && placing.arrival - last_ < kDuplicateWindow &&
      std::ranges::equal(packet.payload(), latest_.before.payload())) {
    last_ = placing.arrival;
    std::ranges::copy(latest_.after.payload(), packet.bytes.end() - size);
    return latest_.proven && start_.proven;
  }
  latest_.before = packet;
  latest_.proven = patch_next(packet, placing, step == ts::Continuity::Step::kNext);
  latest_.after = packet;
  return latest_.proven;
}

bool SlicePatcher::patch_next(ts::Packet& packet, const Placing& placing, bool follows) {
  const std::size_t size = packet.payload().size();
  const bool fresh = placing.arrival - std::exchange(last_, placing.arrival) >= kBurstGap;
  if (!follows || fresh) {
    original_.clear();
    // Only at the start of a burst is a site sure that no section is in progress elsewhere.
    in_step_ = fresh;
  }
  std::span<std::uint8_t> bytes = std::span{packet.bytes}.last(size);
  const std::size_t pointer =
      packet.unit_start() ? std::min<std::size_t>(bytes[0], size - 1) : size;
  const bool proven = pointer == 0 || (original_.empty() ? in_step_ : start_.proven);
  if (!packet.unit_start()) {
    if (!original_.empty()) pass(bytes);
    return proven;
  }
  if (!original_.empty()) pass(bytes.subspan(1, pointer));
  original_.clear();
  in_step_ = true;
  start_ = placing;
  for (bytes = bytes.subspan(1 + pointer); !bytes.empty() && bytes[0] != 0xFF;) bytes = pass(bytes);
  return proven;
}

std::span<std::uint8_t> SlicePatcher::pass(std::span<std::uint8_t> bytes) {
  if (original_.empty()) patched_.clear();
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    original_.push_back(bytes[i]);
    const std::size_t at = original_.size() - 1;
    const std::size_t length = at < 2 ? SIZE_MAX : 3 + (ts::load16(original_, 1) & 0xFFFU);
    // Without the syntax indicator a section has a checksum, not a CRC, and is left alone.
    if (at >= ts::kDeltaTOffset && length >= ts::kMpeHeaderSize + ts::kCrcSize &&
        ts::is_sliced_table(original_[0]) && (original_[1] & 0x80U) != 0) {
      // The CRC is linear, so a section that came with a wrong one still has a wrong one.
      if (at + ts::kCrcSize == length) {
        crc_change_ = ts::crc32(ts::ByteView{original_}.first(at)) ^ ts::crc32(patched_);
      }
      if (at == ts::kDeltaTOffset) ahead_ = i + 1 < bytes.size() ? bytes[i + 1] >> 4U : 0;
      if (at < ts::kDeltaTOffset + 2) bytes[i] = replacement(at);
      if (at + ts::kCrcSize >= length) {
        bytes[i] ^= static_cast<std::uint8_t>(crc_change_ >> 8 * (length - 1 - at));
      }
    }
    patched_.push_back(bytes[i]);
    if (at + 1 == length) {
      original_.clear();
      return bytes.subspan(i + 1);
    }
  }
  return {};
}

/// If a packet ends inside delta_t, its low four bits count as 0, which also errs early.
std::uint8_t SlicePatcher::replacement(std::size_t at) const {
  const std::int64_t old = original_[ts::kDeltaTOffset] << 4U | ahead_;
  const auto waited = std::chrono::ceil<ts::Centiseconds>(start_.wait).count();
  const bool none = old == 0 && (at == ts::kDeltaTOffset || original_[at] >> 4U == 0);
  const std::int64_t delta = start_.zero || none ? 0 : std::max<std::int64_t>(old - waited, 1);
  return static_cast<std::uint8_t>(at == ts::kDeltaTOffset ? delta >> 4
                                                           : delta << 4 | (original_[at] & 0x0F));
}

std::optional<ts::Centiseconds> BurstWatch::starts_burst(const ts::Packet& packet, Instant now) {
  const auto payload = packet.payload();
  if (payload.empty() || now - std::exchange(heard_, now) < kBurstGap) return {};
  last_before_change = false;
  if (!packet.unit_start() || payload[0] != 0) return {};
  const auto real_time = ts::real_time_of(payload.subspan(1));
  return real_time ? std::optional{real_time->to_next_burst} : std::nullopt;
}

}  // namespace sfn::engine
