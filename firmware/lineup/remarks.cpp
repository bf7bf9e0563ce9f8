#include <fmt/format.h>

#include <sstream>

#include "firmware/lineup/lineup.h"

namespace sfn::lineup {
namespace {

constexpr std::size_t kMostNamesShown = 3;
constexpr std::size_t kMostErrorsShown = 50;

}  // namespace

std::string name_some(std::span<const std::string> names) {
  if (names.size() <= 1) return names.empty() ? "" : names.front();
  if (names.size() <= kMostNamesShown + 1)
    return fmt::format("{} and {}", fmt::join(names.first(names.size() - 1), ", "), names.back());
  return fmt::format("{} and {} more", fmt::join(names.first(kMostNamesShown), ", "),
                     names.size() - kMostNamesShown);
}

void Remarks::add(const std::string& subject, const std::string& message) {
  auto own = std::ranges::find(remarks_, message, [](const auto& one) { return one.first; });
  if (own == remarks_.end()) own = remarks_.insert(own, {message, {}});
  if (!subject.empty() && std::ranges::count(own->second, subject) == 0)
    own->second.push_back(subject);
}

void Remarks::add_lines(const std::string& subject, const std::string& messages) {
  std::istringstream lines{messages};
  for (std::string line; std::getline(lines, line);) add(subject, line);
}

std::vector<std::string> Remarks::lines() const {
  std::vector<std::string> lines;
  lines.reserve(remarks_.size());
  for (const auto& [message, subjects] : remarks_)
    lines.push_back(subjects.empty() ? message
                                     : fmt::format("{} (in {})", message, name_some(subjects)));
  return lines;
}

void Remarks::throw_if_any() const {
  if (empty()) return;
  auto all = lines();
  all.resize(std::min(all.size(), kMostErrorsShown));
  throw std::invalid_argument{fmt::format("{}", fmt::join(all, "\n"))};
}

}  // namespace sfn::lineup
