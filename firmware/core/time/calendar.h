#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "firmware/core/time/period.h"

namespace sfn {

/// Reads "2026-03-01", "2026-03-01T12:00:00Z" or the same with a space, a fraction or no Z.
std::optional<Utc> parse_utc(std::string_view text);

/// "2026-03-01T12:00:00.000000Z".
std::string to_string(Utc utc);

/// "12.345 ms" below a second, "1.234 s" from there.
std::string to_string(Ticks duration);

/// "19.905882 Mbit/s".
std::string to_string(BitRate rate);

}  // namespace sfn
