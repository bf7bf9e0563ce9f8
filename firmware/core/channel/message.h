#pragma once

#include "firmware/core/channel/keys.h"
#include "firmware/core/ts/section.h"

// The control channel: signed private sections that a head-end sends to its sites on a PID of the
// feed. docs/channel-format.md gives every bit.
namespace sfn::channel {

/// Stream time as a date, so that it means the same under any epoch.
using Time = std::chrono::sys_time<std::chrono::milliseconds>;
/// In the year 4199. A later time is read as this one, so that no sum overflows.
inline constexpr Time kEndOfTime{std::chrono::milliseconds{std::int64_t{1} << 46}};

inline Time time_of(Utc date) { return std::chrono::floor<std::chrono::milliseconds>(date); }
void put_time(ts::BitWriter& out, Time time);
Time get_time(ts::BitReader& in);

/// One of two head-ends, each the spare of the other. A lone one is the first.
enum class Unit : std::uint8_t { kFirst = 1, kSecond = 2 };
inline Unit twin_of(Unit unit) { return unit == Unit::kFirst ? Unit::kSecond : Unit::kFirst; }

inline constexpr std::array kUsualPids{ts::Pid{0x1FF2}, ts::Pid{0x1FF3}};

/// A message's table_id.
enum class Kind : std::uint8_t {
  kStatus = 0x91,
  kPlanPart = 0x92,
  kWitnessReport = 0x93,
  kCues = 0x94,
  kStandingOrders = 0x95,
  kSiteOrders = 0x96,
};

/// The header, the key's id, the time, the signature and the CRC.
inline constexpr std::size_t kEnvelopeSize = ts::kSectionHeaderSize + 4 + 6 + 64 + ts::kCrcSize;
inline constexpr std::size_t kLongestPayload = ts::kLongestSection - kEnvelopeSize;

/// A view of a section that has the layout of a message. Its signature is yet to be checked.
struct Message {
  Kind kind{};
  Unit unit{};
  KeyId key{};
  Time time;
  ts::ByteView payload;
  ts::ByteView section;

  static std::optional<Message> parse(ts::ByteView section);
  /// Null if its key is not among them.
  const PublicKey* signer_among(std::span<const PublicKey> keys) const;
  bool is_signed_by(const PublicKey& signer) const;
};

/// The signed section.
ts::Bytes seal(Kind kind, Unit unit, Time time, ts::ByteView payload, const SecretKey& key);

}  // namespace sfn::channel
