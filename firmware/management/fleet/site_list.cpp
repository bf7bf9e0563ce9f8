#include "firmware/management/fleet/site_list.h"

#include <fmt/format.h>

#include <algorithm>
#include <iterator>
#include <map>
#include <sstream>

#include "firmware/core/ts/text.h"
#include "firmware/management/fleet/spreadsheet.h"
#include "platform/plain_text.h"
#include "platform/storage.h"

namespace sfn::fleet {
namespace {

constexpr std::size_t kLargestList = kMostSites * 512;
constexpr int kMostLinesInARow = 20;

bool is_address(const std::string& word) {
  return word.find("://") != std::string::npos || word.starts_with('/') || word.starts_with("./");
}

/// Up to a comment.
Cells words_of(const std::string& line) {
  std::istringstream in{line};
  Cells words{std::istream_iterator<std::string>{in}, {}};
  words.erase(std::ranges::find(words, '#', [](const auto& word) { return word[0]; }), words.end());
  return words;
}

bool has_address(const std::string& text) {
  return text.find("://") != std::string::npos ||
         std::ranges::any_of(words_of(text),
                             [](const auto& word) { return word.size() > 1 && is_address(word); });
}

bool is_blank_or_comment(const std::string& line) {
  const std::size_t first = line.find_first_not_of(" \t\v\f,;\"");
  return first == std::string::npos || line[first] == '#';
}

/// The cells of a line in a list with no header, or else its words. A name in a line of words may
/// have a comma, so only a separator next to the address makes columns.
Cells fields_of(const std::string& line) {
  for (const char separator : kCellSeparators) {
    if (separator == '\t' && line.find('"') == std::string::npos) continue;
    Cells cells = cells_of(line, separator).value_or(Cells{});
    const auto address = std::ranges::find_if(cells, has_address);
    if (address == cells.end() || !is_address(*address) ||
        address->find_first_of(" \t;,\"") != std::string::npos)
      continue;
    // A socket's path may have a comma too.
    if (address == cells.begin() && line.find("://") == std::string::npos &&
        line.find('"') == std::string::npos)
      continue;
    cells.erase(
        std::find_if(address, cells.end(), [](const auto& cell) { return cell.starts_with('#'); }),
        cells.end());
    std::erase(cells, "");
    return cells;
  }
  return words_of(line);
}

// These throw what is wrong.

Entry checked_entry(Entry entry) {
  if (const auto all = entry.name + entry.address + entry.token; ts::printable(all) != all)
    throw std::invalid_argument{
        "this line is not plain UTF-8 text; remove any control character, and save the list as "
        "UTF-8"};
  if (entry.address.find("://") == std::string::npos) return entry;
  if (!entry.address.starts_with("https://") ||
      entry.address.find_first_of("@?,; ") != std::string::npos)
    throw std::invalid_argument{"an address is https://HOST:PORT, with no password in it"};
  entry.address.erase(entry.address.find_last_not_of('/') + 1);
  return entry;
}

Entry entry_of(const Cells& fields) {
  const auto address = std::ranges::find_if(fields, is_address);
  if (address == fields.end() || fields.end() - address > 2) {
    throw std::invalid_argument{
        "write NAME https://HOST:PORT, and then its token if it has its own. For other columns, "
        "start the list with a header row that has the headings name, address and token"};
  }
  return checked_entry({fmt::format("{}", fmt::join(fields.begin(), address, " ")), *address,
                        address + 1 == fields.end() ? "" : fields.back()});
}

Entry entry_under(const SiteColumns& columns, const std::string& row) {
  auto cells = cells_of(row, columns.separator.value());
  if (!cells) throw std::invalid_argument{"a quote in this row is not closed"};
  const auto take = [&](std::optional<std::size_t> column) {
    return column && *column < cells->size() ? std::exchange((*cells)[*column], "") : "";
  };
  Entry entry{take(columns.name), take(columns.address), take(columns.token)};
  if (!is_address(entry.address))
    throw std::invalid_argument{"this row needs https://HOST:PORT in the column of addresses"};
  return checked_entry(std::move(entry));
}

/// The lines up to a header row, which may have a title above it. Nothing if there is no header.
std::optional<std::pair<std::size_t, SiteColumns>> find_header(
    const std::vector<std::string>& lines) {
  for (std::size_t index = 0; index < lines.size(); ++index) {
    if (is_blank_or_comment(lines[index])) continue;
    if (lines[index].find("://") != std::string::npos ||
        std::ranges::any_of(fields_of(lines[index]), has_address))
      break;
    if (const auto columns = read_header(lines[index])) return std::pair{index + 1, *columns};
  }
  return {};
}

std::vector<std::string> lines_of_list(const std::string& file, const std::string& bytes) {
  const auto text = platform::plain_text(bytes);
  if (!text || bytes.starts_with("PK\x03\x04"))
    throw std::invalid_argument{ts::printable(file) + " is not text; save it as CSV in UTF-8"};
  std::vector<std::string> lines;
  std::istringstream in{*text};
  for (std::string line; std::getline(in, line);) lines.push_back(line);
  // Excel's note of the separator.
  if (!lines.empty() && lines[0].starts_with("sep=") && lines[0].size() == 5) lines[0].clear();
  return lines;
}

}  // namespace

std::vector<Entry> parse_site_list(const std::string& file, const std::string& text) {
  const auto lines = lines_of_list(file, text);
  auto [number, columns] = find_header(lines).value_or(std::pair{0, SiteColumns{}});
  std::vector<Entry> entries;
  std::map<std::string, std::size_t> seen;
  try {
    while (number < lines.size()) {
      std::string row = lines[number++];
      if (is_blank_or_comment(row)) continue;
      // A cell of notes may have several lines.
      for (int more = 0; columns.separator && more < kMostLinesInARow && number < lines.size() &&
                         !cells_of(row, columns.separator.value());
           ++more)
        row += '\n' + lines[number++];
      const Entry& entry = entries.emplace_back(columns.separator ? entry_under(columns, row)
                                                                  : entry_of(fields_of(row)));
      if (entries.size() > kMostSites)
        throw std::invalid_argument{fmt::format("a list has at most {} sites", kMostSites)};
      for (const auto& word : {entry.name, entry.address}) {
        if (!word.empty() && !seen.try_emplace(word, number).second)
          throw std::invalid_argument{fmt::format("{} is on line {} already", word, seen[word])};
      }
    }
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument{
        fmt::format("{}:{}: {}", ts::printable(file), number, error.what())};
  }
  if (entries.empty()) throw std::invalid_argument{ts::printable(file) + " lists no site"};
  return entries;
}

std::vector<Entry> read_site_list(const std::string& path) {
  return parse_site_list(path, platform::read_file(path, kLargestList));
}

}  // namespace sfn::fleet
