#pragma once

#include "drivers/net/address.h"
#include "firmware/core/redundancy/ptp_lock.h"
#include "firmware/core/time/ticks.h"

namespace sfn::config {

enum class ClockSource : std::uint8_t {
  kGps,
  kPtp,     ///< linuxptp disciplines the system clock.
  kSystem,  ///< The system clock is trusted as it is.
  kFeed,    ///< No clock: the feed's arrival sets the pace, and its TDT the date.
};

struct ClockSettings {
  ClockSource source = ClockSource::kGps;
  net::Endpoint gpsd{net::Ipv4{0x7F000001}, 2947};
  Ticks holdover_limit = 1h;
  bool needs_pps = true;
  Ticks largest_pps_error = 1ms;  ///< With PTP, the largest offset from the grandmaster.
  std::string ptp4l_socket{};     ///< Empty for ptp4l's default.
  redundancy::PtpLimits grandmaster{};
  bool seconds_from_feed = false;
  std::optional<std::chrono::seconds> tai_minus_utc{};

  /// Whether the source can be lost, and so has holdover.
  bool supervised() const { return source == ClockSource::kGps || source == ClockSource::kPtp; }
  bool operator==(const ClockSettings&) const = default;
};

}  // namespace sfn::config
