#pragma once

#include <optional>

#include "firmware/core/time/uptime.h"

namespace sfn::redundancy {

/// What ptp4l says at one moment.
struct PtpReport {
  bool following = false;  ///< One of its ports is in the state SLAVE.
  int clock_class = 255;   ///< The grandmaster's (IEEE 1588-2008, table 5).
  bool traceable = false;  ///< The grandmaster's time is, and so is the way from it to UTC.
  Ticks offset{};          ///< Of ptp4l's clock from the grandmaster's.
  /// Differs after each Sync message. It is 0 if there has been none from this grandmaster.
  std::int64_t last_sync = 0;
};

/// What a grandmaster must offer.
struct PtpLimits {
  /// 6 is locked to a primary reference, and 7 is in holdover within its specification.
  int worst_clock_class = 7;
  bool needs_traceable = true;

  bool operator==(const PtpLimits&) const = default;
};

enum class PtpState : std::uint8_t {
  kNoAnswer,
  kNoGrandmaster,
  kPoorClass,
  kUntraceable,
  /// ptp4l stays SLAVE for as long as Announce messages come, even without Sync messages.
  kNoSync,
  kLargeOffset,
  /// All is well, but phc2sys may not yet have brought the system clock to this grandmaster.
  kSettling,
  kLocked,
};

/// Decides whether PTP gives true time. The kernel cannot tell: phc2sys goes on reporting an error
/// of zero while it follows a NIC's clock that runs free.
class PtpLock {
 public:
  static constexpr Ticks kStaleAnswer = 2500ms;
  /// The default profiles send a Sync at least every 2 s (IEEE 1588-2008, J.3.2).
  static constexpr Ticks kStaleSync = 5s;
  static constexpr Ticks kSettlingTime = 3s;

  /// `report` is ptp4l's latest, and it was made at `answered` or later.
  PtpState update(const PtpReport& report, Uptime answered, const PtpLimits& limits,
                  Ticks largest_offset, Uptime now);

 private:
  std::int64_t last_sync_ = 0;
  Uptime synced_ = kBeforeBoot;
  std::optional<Uptime> good_since_;
};

}  // namespace sfn::redundancy
