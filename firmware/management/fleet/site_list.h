#pragma once

#include <string>
#include <vector>

namespace sfn::fleet {

inline constexpr std::size_t kMostSites = 4096;

struct Entry {
  std::string name;     ///< As in the site's settings, or "" if the list has none.
  std::string address;  ///< https://HOST:PORT, or the path of a socket.
  std::string token{};
};

/// Lines of "[NAME] ADDRESS [TOKEN]", with # for comments. A name may have spaces. Or the
/// same as a spreadsheet saves it, where a header row may put the columns in any order.
/// Throws std::invalid_argument, which names the line but never shows a token.
std::vector<Entry> parse_site_list(const std::string& file, const std::string& text);
std::vector<Entry> read_site_list(const std::string& path);

}  // namespace sfn::fleet
