#include "firmware/management/fleet/spreadsheet.h"

#include <algorithm>
#include <cctype>

namespace sfn::fleet {
namespace {

std::string trimmed_cell(const std::string& cell) {
  constexpr std::string_view kNoBreakSpace = "\u00A0";
  std::string plain;
  for (std::size_t at = 0; at < cell.size(); ++at) {
    const bool no_break = cell.compare(at, kNoBreakSpace.size(), kNoBreakSpace) == 0;
    plain += no_break ? ' ' : cell[at];
    at += no_break ? kNoBreakSpace.size() - 1 : 0;
  }
  plain.erase(plain.find_last_not_of(" \t\n") + 1);
  return plain.erase(0, plain.find_first_not_of(" \t\n"));
}

/// The first cell that has one of the words, in any case. Earlier words go first.
std::optional<std::size_t> column_headed(Cells cells,
                                         std::initializer_list<std::string_view> words) {
  for (auto& cell : cells) {
    for (char& c : cell) {
      const auto letter = static_cast<unsigned char>(c);
      c = std::isalpha(letter) != 0 ? static_cast<char>(std::tolower(letter)) : ' ';
    }
    cell = ' ' + cell + ' ';
  }
  for (const auto word : words) {
    for (std::size_t column = 0; column < cells.size(); ++column) {
      if (cells[column].find(' ' + std::string{word} + ' ') != std::string::npos) return column;
    }
  }
  return {};
}

/// Empties the cells whose headings it knows.
std::optional<SiteColumns> columns_in(Cells& cells, char separator) {
  const auto take = [&](std::initializer_list<std::string_view> words) {
    const auto column = column_headed(cells, words);
    if (column) cells[*column].clear();
    return column;
  };
  const auto address = take({"url", "address", "host", "endpoint"});
  const auto token = take({"token"});
  const auto name = take({"name", "site", "station", "transmitter"});
  // One word alone could be a part of the name of a site that lacks its address.
  if (!address || (!name && !token && cells.size() > 1)) return {};
  // The names may be under a heading that is not known here.
  if (!name && std::ranges::count(cells, "") < std::ssize(cells)) return SiteColumns{};
  return SiteColumns{separator, name, *address, token};
}

}  // namespace

std::optional<Cells> cells_of(std::string_view row, char separator) {
  Cells cells(1);
  bool quoted = false;
  bool blank = true;  // The cell so far.
  for (std::size_t at = 0; at < row.size(); ++at) {
    const char c = row[at];
    if (quoted && row.substr(at).starts_with("\"\"")) {
      cells.back() += row[at++];
    } else if (c == '"' && (quoted || blank)) {
      quoted = !quoted;
      blank = false;
    } else if (c == separator && !quoted) {
      cells.emplace_back();
      blank = true;
    } else {
      cells.back() += c;
      blank &= c == ' ';
    }
  }
  if (quoted) return {};
  for (auto& cell : cells) cell = trimmed_cell(cell);
  return cells;
}

std::optional<SiteColumns> read_header(std::string_view row) {
  // A site whose address is mistyped must not pass for a header, or it would be left out unseen.
  const auto is_number = [](unsigned char one, char next) {
    return std::isdigit(one) != 0 && next == '.';
  };
  if (std::ranges::adjacent_find(row, is_number) != row.end()) return {};
  for (const char separator : kCellSeparators) {
    auto cells = cells_of(row, separator).value_or(Cells{});
    if (const auto columns = cells.size() > 1 ? columns_in(cells, separator) : std::nullopt)
      return columns;
  }
  // Columns that are lined up with spaces have no fixed numbers.
  auto words = cells_of(row, ' ').value_or(Cells{});
  std::erase(words, "");
  const bool only_headings = row.find_first_of(",;") == std::string_view::npos &&
                             columns_in(words, ' ') &&
                             std::ranges::count(words, "") == std::ssize(words);
  return only_headings ? std::optional{SiteColumns{}} : std::nullopt;
}

}  // namespace sfn::fleet
