#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string>
#include <string_view>

// Help with the words of messages and reports.
namespace sfn {

/// "83.4%".
inline std::string percent(std::int64_t part, std::int64_t whole) {
  return fmt::format("{:.1f}%",
                     whole > 0 ? 100 * static_cast<double>(part) / static_cast<double>(whole) : 0);
}

/// "1 frame", "2 frames".
inline std::string counted(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

/// Text that is built piece by piece.
struct Report {
  template <class... Values>
  void add(fmt::format_string<Values...> format, Values&&... values) {
    text += fmt::format(format, std::forward<Values>(values)...);
  }

  std::string text;
};

}  // namespace sfn
