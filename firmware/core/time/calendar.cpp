#include "firmware/core/time/calendar.h"

#include <fmt/core.h>

#include <algorithm>

namespace sfn {
namespace {

/// Takes `digits` digits from the front of `text`, after one of `separators` if any are given.
std::optional<int> take_number(std::string_view& text, std::string_view separators,
                               std::size_t digits) {
  if (!separators.empty()) {
    if (text.empty() || separators.find(text.front()) == std::string_view::npos) return {};
    text.remove_prefix(1);
  }
  if (text.size() < digits) return {};
  int value = 0;
  for (const char digit : text.substr(0, digits)) {
    if (digit < '0' || digit > '9') return {};
    value = value * 10 + (digit - '0');
  }
  text.remove_prefix(digits);
  return value;
}

/// Takes one of `marks` from the front of `text`, if one is there.
bool take_mark(std::string_view& text, std::string_view marks) {
  const bool there = !text.empty() && marks.find(text.front()) != std::string_view::npos;
  if (there) text.remove_prefix(1);
  return there;
}

/// How far the time is ahead of UTC. ISO 8601 may leave out the colon, or the minutes too.
std::optional<Ticks> take_utc_offset(std::string_view& text) {
  if (text.empty() || take_mark(text, "Zz")) return Ticks{};
  const int sign = text.starts_with('-') ? -1 : 1;
  const auto hours = take_number(text, "+-", 2);
  const auto minutes = take_mark(text, ":") || !text.empty() ? take_number(text, "", 2) : 0;
  if (!hours || !minutes || *hours > 23 || *minutes > 59) return {};
  return sign * (*hours * 1h + *minutes * 1min);
}

/// From the start of the same date in UTC (RFC 3339, 5.6).
std::optional<Ticks> take_time_of_day(std::string_view& text) {
  const auto hour = take_number(text, "Tt ", 2);
  const auto minute = take_number(text, ":", 2);
  const auto second = take_number(text, ":", 2);
  if (!hour || !minute || !second || *hour > 23 || *minute > 59 || *second > 60) return {};
  Ticks fraction{};
  if (take_mark(text, ".,")) {
    Ticks place = kSecond;
    while (const auto digit = take_number(text, "", 1)) {
      place /= 10;
      fraction += *digit * place;
    }
  }
  const auto offset = take_utc_offset(text);
  if (!offset) return {};
  const Ticks time = *hour * 1h + *minute * 1min + *second * 1s - *offset;
  // A leap second ends a day of UTC (RFC 3339, 5.7). Utc has none, so it is the second after.
  if (*second == 60 && time % 24h != 0s) return {};
  return time + fraction;
}

}  // namespace

std::optional<Utc> parse_utc(std::string_view text) {
  const auto year = take_number(text, "", 4);
  const auto month = take_number(text, "-", 2);
  const auto day = take_number(text, "-", 2);
  if (!year || !month || !day) return {};
  const auto date = std::chrono::year{*year} / *month / *day;
  // Further dates would come near the limits of a 64-bit count of ticks.
  if (!date.ok() || *year < 1900 || *year > 2999) return {};
  const auto time = text.empty() ? Ticks{} : take_time_of_day(text);
  if (!time || !text.empty()) return {};
  return std::chrono::sys_days{date} + *time;
}

std::string to_string(Utc utc) {
  const auto day = std::chrono::floor<std::chrono::days>(utc);
  const std::chrono::year_month_day date{day};
  const Ticks time = utc - day;
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:06}Z", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                     time / 1h, time / 1min % 60, time / 1s % 60, time % 1s / 1us);
}

std::string to_string(Ticks duration) {
  const Ticks size = std::chrono::abs(duration);
  const Ticks unit = size < 1s ? Ticks{1us} : Ticks{1ms};
  const auto thousandths = (size + unit / 2) / unit;
  return fmt::format("{}{}.{:03} {}", duration < 0s ? "-" : "", thousandths / 1000,
                     thousandths % 1000, size < 1s ? "ms" : "s");
}

std::string to_string(BitRate rate) {
  return fmt::format("{}.{:06} Mbit/s", rate.per_second / 1'000'000, rate.per_second % 1'000'000);
}

}  // namespace sfn
