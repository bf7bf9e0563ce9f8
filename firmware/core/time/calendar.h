#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "firmware/core/time/period.h"

namespace sfn {

/// Reads any time of RFC 3339 in the years 1900 to 2999, such as "2026-03-01T12:00:00Z" or
/// "2026-03-01 13:00:00.5+01:00". A date alone, or a time with no offset, is in UTC.
std::optional<Utc> parse_utc(std::string_view text);

/// "2026-03-01T12:00:00.000000Z".
std::string to_string(Utc utc);

/// "12.345 ms" below a second, "1.234 s" from there.
std::string to_string(Ticks duration);

/// "19.905882 Mbit/s".
std::string to_string(BitRate rate);

}  // namespace sfn
