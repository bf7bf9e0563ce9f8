#pragma once

#include <algorithm>
#include <utility>

#include "firmware/core/ts/packet.h"

namespace sfn::ts {

/// ISO/IEC 13818-1 table 2-31 and EN 300 468 table 2.
enum class TableId : std::uint8_t {
  kPat = 0x00,
  kCat = 0x01,
  kPmt = 0x02,
  kNit = 0x40,
  kNitOther = 0x41,
  kSdt = 0x42,
  kSdtOther = 0x46,
  kBat = 0x4A,
  kEitPresentFollowing = 0x4E,
  kEitPresentFollowingOther = 0x4F,
  kEitSchedule = 0x50,
  kEitScheduleOther = 0x60,
  kEitLast = 0x6F,
  kTdt = 0x70,
  kStuffing = 0x72,
  kTot = 0x73,
  kEcm = 0x80,
};

// ISO/IEC 13818-1, 2.4.4 and 2.4.4.10. Numbers are the 2007 edition's; later ones shift 2.4.4.
inline constexpr std::size_t kSectionHeaderSize = 8;
inline constexpr std::size_t kCrcSize = 4;
inline constexpr std::size_t kLongestSection = 4096;
/// What is left of the 1024 bytes that PAT, CAT, PMT, NIT and SDT sections may have.
inline constexpr std::size_t kLongestTableBody = 1024 - kSectionHeaderSize - kCrcSize;

struct SectionHeader {
  TableId table{};
  std::uint16_t extension = 0;
  unsigned version = 0;
  unsigned number = 0;
  unsigned last_number = 0;
};

/// A view of a long-form section (ISO/IEC 13818-1, 2.4.4.10) whose length and CRC are right.
class Section {
 public:
  static std::optional<Section> check(ByteView bytes);

  SectionHeader header() const;
  bool current() const { return (bytes_[5] & 1U) != 0; }
  ByteView body() const {
    return bytes_.subspan(kSectionHeaderSize, bytes_.size() - kSectionHeaderSize - kCrcSize);
  }
  ByteView bytes() const { return bytes_; }

 private:
  explicit Section(ByteView bytes) : bytes_(bytes) {}
  ByteView bytes_;
};

/// The version_number of a long-form section.
inline unsigned version_of(ByteView section) { return section[5] >> 1U & 0x1FU; }
/// Sets it, modulo 32, and leaves the CRC as it was.
inline void set_version(std::span<std::uint8_t> section, unsigned version) {
  section[5] = static_cast<std::uint8_t>((section[5] & 0xC1U) | version % 32 << 1U);
}

/// A current long-form section. The version is taken modulo 32.
Bytes make_section(const SectionHeader& header, ByteView body);

/// Appends the packets of one section, which starts a packet. Their counters are 0.
void packetize(ByteView section, Pid pid, std::vector<Packet>& packets);

/// A packet that is all one stuffing section (EN 300 468, 5.2.8). Its counter is 0. With
/// `discontinuity`, it has an adaptation field with that indicator set.
Packet stuffing_section(Pid pid, bool discontinuity = false);

/// Whether a packet on a PID of sections holds nothing but stuffing.
inline bool is_stuffing(const Packet& packet) {
  return std::ranges::all_of(packet.payload(), [](std::uint8_t byte) { return byte == 0xFF; });
}

/// Puts together the sections of one PID (ISO/IEC 13818-1, 2.4.4 to 2.4.4.2).
///
/// A packet may be sent twice (ISO/IEC 13818-1, 2.4.3.3), and some multiplexers never step the
/// counter. To tell those apart with no long memory, a packet is a duplicate only if it equals the
/// one before, and, if it starts a section, follows it within a set time.
class SectionReader {
 public:
  SectionReader() = default;
  /// With 0, every start is read. That suits tables, where a second copy does no harm.
  explicit SectionReader(Ticks duplicates_within) : duplicates_within_(duplicates_within) {}

  /// Calls `found(bytes, began)` for each section that `packet` completes, where `began` is the
  /// `now` of its first packet. Returns false if the packet continues a section whose start, or
  /// some part of which, was missed.
  template <class Found>
  bool read(const Packet& packet, Instant now, const Found& found) {
    ByteView payload = packet.payload();
    if (payload.empty() || packet.scrambled()) return true;
    const auto step = continuity_.follow(packet);
    const bool same = step == Continuity::Step::kRepeat &&
                      packet.unit_start() == last_.unit_start() &&
                      std::ranges::equal(payload, last_.payload());
    const bool soon = now - std::exchange(last_at_, now) < duplicates_within_;
    last_ = packet;
    if (same && (soon || !packet.unit_start())) return true;
    if (same) drop();
    if (step == Continuity::Step::kFirst || step == Continuity::Step::kGap) forget();

    const bool in_step = in_step_;
    if (!packet.unit_start()) {
      if (!partial_.empty()) gather(payload, found);
      return in_step;
    }
    const std::size_t pointer = std::min<std::size_t>(payload[0], payload.size() - 1);
    if (!partial_.empty()) gather(payload.subspan(1, pointer), found);
    drop();
    in_step_ = true;
    began_ = now;
    for (payload = payload.subspan(1 + pointer); !payload.empty() && payload[0] != 0xFF;) {
      payload = gather(payload, found);
    }
    return in_step || pointer == 0;
  }

  /// Drops the section in progress.
  void forget() {
    drop();
    in_step_ = false;
  }

  /// How many sections were cut short, or were longer than any may be.
  std::int64_t dropped() const { return dropped_; }

 private:
  void drop() {
    dropped_ += partial_.empty() ? 0 : 1;
    partial_.clear();
  }

  /// Adds to the section in progress and returns what lies past its end.
  template <class Found>
  ByteView gather(ByteView bytes, const Found& found) {
    while (!bytes.empty()) {
      const auto part = bytes.first(std::min(bytes.size(), wanted() - partial_.size()));
      partial_.insert(partial_.end(), part.begin(), part.end());
      bytes = bytes.subspan(part.size());
      if (partial_.size() == wanted()) {
        if (partial_.size() > kLongestSection) ++dropped_;
        if (partial_.size() <= kLongestSection) found(ByteView{partial_}, began_);
        partial_.clear();
        break;
      }
    }
    return bytes;
  }

  /// The first three bytes end in section_length, which counts the rest.
  std::size_t wanted() const {
    return partial_.size() < 3 ? 3 : 3 + (load16(partial_, 1) & 0xFFFU);
  }

  Ticks duplicates_within_ = 100ms;
  Packet last_{};
  Instant last_at_ = kLongAgo;
  Bytes partial_;
  Continuity continuity_;
  Instant began_;
  bool in_step_ = false;
  std::int64_t dropped_ = 0;
};

}  // namespace sfn::ts
