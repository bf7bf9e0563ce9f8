#include "firmware/management/fleet/site_list.h"

#include <fmt/format.h>

#include <algorithm>
#include <iterator>
#include <map>
#include <sstream>

#include "firmware/core/ts/text.h"
#include "platform/storage.h"

namespace sfn::fleet {
namespace {

constexpr std::size_t kLargestList = kMostSites * 512;

bool is_address(const std::string& word) {
  return word.find("://") != std::string::npos || word.starts_with('/') || word.starts_with("./");
}

/// Throws what is wrong.
Entry entry_of(const std::vector<std::string>& words) {
  const auto address = std::ranges::find_if(words, is_address);
  if (address == words.end() || words.end() - address > 2)
    throw std::invalid_argument{
        "write NAME https://HOST:PORT, and then its token if it has its own"};
  Entry entry{fmt::format("{}", fmt::join(words.begin(), address, " ")), *address,
              address + 1 == words.end() ? "" : words.back()};
  if (const auto all = fmt::format("{}", fmt::join(words, "")); ts::printable(all) != all)
    throw std::invalid_argument{"this line is not plain UTF-8 text"};
  if (entry.address.find("://") == std::string::npos) return entry;
  if (!entry.address.starts_with("https://") ||
      entry.address.find_first_of("@?") != std::string::npos)
    throw std::invalid_argument{"an address is https://HOST:PORT, with no password in it"};
  entry.address.erase(entry.address.find_last_not_of('/') + 1);
  return entry;
}

}  // namespace

std::vector<Entry> parse_site_list(const std::string& file, const std::string& text) {
  std::vector<Entry> entries;
  std::map<std::string, int> seen;
  std::istringstream lines{text.starts_with("\xEF\xBB\xBF") ? text.substr(3) : text};
  int number = 0;
  try {
    for (std::string line; std::getline(lines, line);) {
      ++number;
      std::istringstream in{line};
      std::vector<std::string> words{std::istream_iterator<std::string>{in}, {}};
      words.erase(std::ranges::find(words, '#', [](const auto& word) { return word[0]; }),
                  words.end());
      if (words.empty()) continue;
      const Entry& entry = entries.emplace_back(entry_of(words));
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
