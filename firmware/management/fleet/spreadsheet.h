#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

// Rows as a spreadsheet saves them (RFC 4180), with commas, semicolons or tabs.
namespace sfn::fleet {

using Cells = std::vector<std::string>;

inline constexpr std::string_view kCellSeparators = "\t;,";

/// Without their quotes, and without the white space around them. Nothing if a quote is not closed.
std::optional<Cells> cells_of(std::string_view row, char separator);

/// What the header row of a list of sites says.
struct SiteColumns {
  /// Nothing if the headings do not place the columns. The rows are then in the usual order.
  std::optional<char> separator{};
  std::optional<std::size_t> name{};
  std::size_t address = 0;
  std::optional<std::size_t> token{};
};

/// Nothing unless the row has a heading for the address, such as "Address" or "URL".
std::optional<SiteColumns> read_header(std::string_view row);

}  // namespace sfn::fleet
