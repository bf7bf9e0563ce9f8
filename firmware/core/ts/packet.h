#pragma once

#include <bitstream/mpeg/ts.h>

#include <array>
#include <optional>
#include <string>

#include "firmware/core/time/ticks.h"
#include "firmware/core/ts/bits.h"

namespace sfn::ts {

// ISO/IEC 13818-1, 2.4.3.2 and 2.4.3.3.
inline constexpr std::size_t kPacketSize = TS_SIZE;
inline constexpr std::size_t kPayloadSize = TS_SIZE - TS_HEADER_SIZE;
inline constexpr std::int64_t kPacketBits = 8 * std::int64_t{TS_SIZE};
inline constexpr std::uint8_t kSyncByte = 0x47;
inline constexpr std::size_t kPidCount = 8192;

/// ISO/IEC 13818-1 table 2-3 and EN 300 468 table 1.
enum class Pid : std::uint16_t {
  kPat = 0x00,
  kCat = 0x01,
  kNit = 0x10,
  kSdt = 0x11,
  kEit = 0x12,
  kTdt = 0x14,
  kMip = 0x15,
  kFirstFree = 0x20,
  kNull = 0x1FFF,
};

constexpr std::size_t index(Pid pid) { return static_cast<std::size_t>(pid); }

/// "0x01f0".
std::string to_string(Pid pid);

/// A program clock reference: ticks modulo 2^33 x 300 (ISO/IEC 13818-1, 2.4.2.2 and 2.4.3.5).
class Pcr {
 public:
  static constexpr Ticks kWrap{(std::int64_t{1} << 33) * 300};

  constexpr explicit Pcr(Ticks ticks) : ticks_(floor_mod(ticks, kWrap)) {}
  constexpr Ticks ticks() const { return ticks_; }
  constexpr Pcr operator+(Ticks shift) const { return Pcr{ticks_ + shift}; }
  constexpr bool operator==(const Pcr&) const = default;

  /// The shorter way round.
  constexpr Ticks operator-(Pcr earlier) const {
    return unwrap(Instant{earlier.ticks_}) - Instant{earlier.ticks_};
  }
  constexpr Instant unwrap(Instant near) const { return nearest_with_phase(near, ticks_, kWrap); }

 private:
  Ticks ticks_;
};

/// A transport packet (ISO/IEC 13818-1, 2.4.3.2) and its adaptation field (2.4.3.4).
/// Every accessor is safe on any 188 bytes.
struct Packet {
  std::array<std::uint8_t, kPacketSize> bytes;

  /// Payload only, all of it 0xFF.
  static Packet stuffing(Pid pid, unsigned counter = 0);
  /// An adaptation field with a PCR, and no payload.
  static Packet with_pcr(Pid pid, Pcr pcr, unsigned counter = 0);

  Pid pid() const { return Pid{ts_get_pid(bytes.data())}; }
  bool errored() const { return bytes[0] != kSyncByte || ts_get_transporterror(bytes.data()); }
  bool unit_start() const { return ts_get_unitstart(bytes.data()); }
  bool scrambled() const { return ts_get_scrambling(bytes.data()) != 0; }
  bool has_payload() const { return ts_has_payload(bytes.data()); }
  unsigned counter() const { return ts_get_cc(bytes.data()); }
  bool discontinuity() const {
    return adaptation_size() > 1 && tsaf_has_discontinuity(bytes.data());
  }

  /// With its length byte; 0 where there is none.
  std::size_t adaptation_size() const {
    return ts_has_adaptation(bytes.data()) ? std::size_t{ts_get_adaptation(bytes.data())} + 1 : 0;
  }

  ByteView payload() const {
    const std::size_t from = TS_HEADER_SIZE + adaptation_size();
    return has_payload() && from < kPacketSize ? ByteView{bytes}.subspan(from) : ByteView{};
  }

  std::optional<Pcr> pcr() const {
    if (adaptation_size() < 8 || !tsaf_has_pcr(bytes.data())) return {};
    const auto ticks = tsaf_get_pcr(bytes.data()) * 300 + tsaf_get_pcrext(bytes.data());
    return Pcr{Ticks{static_cast<std::int64_t>(ticks)}};
  }

  void set_pid(Pid pid) { ts_set_pid(bytes.data(), static_cast<std::uint16_t>(pid)); }
  void set_counter(unsigned counter) { ts_set_cc(bytes.data(), counter & 0xFU); }
  void set_unit_start() { ts_set_unitstart(bytes.data()); }
  void set_errored() { ts_set_transporterror(bytes.data()); }
  void set_discontinuity() { tsaf_set_discontinuity(bytes.data()); }

  /// The packet must have a PCR already.
  void set_pcr(Pcr pcr) {
    const auto ticks = static_cast<std::uint64_t>(pcr.ticks().count());
    tsaf_set_pcr(bytes.data(), ticks / 300);
    tsaf_set_pcrext(bytes.data(), static_cast<std::uint16_t>(ticks % 300));
  }

  bool operator==(const Packet&) const = default;
};
static_assert(sizeof(Packet) == kPacketSize && alignof(Packet) == 1);

using Packets = std::span<const Packet>;

const Packet& null_packet();
/// Holds the place of a packet that did not arrive: a null packet, flagged as errored.
Packet lost_packet();

/// The whole packets in `bytes`, in place.
inline Packets as_packets(ByteView bytes) {
  return {reinterpret_cast<const Packet*>(bytes.data()), bytes.size() / kPacketSize};
}

inline ByteView as_bytes(Packets packets) {
  return {reinterpret_cast<const std::uint8_t*>(packets.data()), packets.size_bytes()};
}

/// A PCR moves by exactly the time its packet waited.
inline void restamp(Packet& packet, Ticks wait) {
  if (const auto pcr = packet.pcr()) packet.set_pcr(*pcr + wait);
}

/// Follows the continuity counter of one PID (ISO/IEC 13818-1, 2.4.3.3).
class Continuity {
 public:
  enum class Step : std::uint8_t { kFirst, kNext, kRepeat, kGap };

  /// For packets with a payload; the others do not step the counter.
  Step follow(const Packet& packet) {
    const int before = last_;
    note(packet);
    if (before < 0) return Step::kFirst;
    if (last_ == ((before + 1) & 0xF)) return Step::kNext;
    if (packet.discontinuity()) return Step::kFirst;
    return last_ == before ? Step::kRepeat : Step::kGap;
  }

  /// Whether follow() would give kNext.
  bool expects(const Packet& packet) const {
    return last_ >= 0 && packet.counter() == (static_cast<unsigned>(last_ + 1) & 0xFU);
  }
  /// The same where the step does not matter.
  void note(const Packet& packet) { last_ = static_cast<std::int8_t>(packet.counter()); }

  /// How many packets, modulo 16, lie between the last one and this. 0 if there was none.
  unsigned skipped_by(const Packet& packet) const {
    return last_ < 0 ? 0 : (packet.counter() - static_cast<unsigned>(last_) - 1) & 0xFU;
  }

 private:
  std::int8_t last_ = -1;
};

}  // namespace sfn::ts
