#include "firmware/config/diff.h"

#include <fmt/core.h>

#include <algorithm>
#include <span>
#include <sstream>
#include <vector>

#include "firmware/core/ts/text.h"

namespace sfn::config {
namespace {

constexpr std::size_t kContext = 3;
// Past this many pairs of lines, what lies between the first and last change is shown whole.
constexpr std::size_t kLargestComparison = 4'000'000;

using Lines = std::span<const std::string>;

std::vector<std::string> lines_of(const std::string& text) {
  std::vector<std::string> lines;
  std::istringstream in{text};
  for (std::string line; std::getline(in, line);) {
    std::ranges::replace(line, '\t', ' ');
    lines.push_back(ts::printable(line));
  }
  return lines;
}

/// A mark for each line of the diff: ' ', '-' or '+'. It keeps a longest common subsequence.
std::string marks_for(Lines before, Lines after) {
  const std::size_t width = after.size() + 1;
  if ((before.size() + 1) * width > kLargestComparison) {
    return std::string(before.size(), '-') + std::string(after.size(), '+');
  }
  std::vector<std::uint16_t> common((before.size() + 1) * width);
  const auto at = [&](std::size_t i, std::size_t j) -> std::uint16_t& {
    return common[i * width + j];
  };
  for (std::size_t i = before.size(); i-- > 0;) {
    for (std::size_t j = after.size(); j-- > 0;) {
      at(i, j) = before[i] == after[j] ? static_cast<std::uint16_t>(at(i + 1, j + 1) + 1)
                                       : std::max(at(i + 1, j), at(i, j + 1));
    }
  }
  std::string marks;
  for (std::size_t i = 0, j = 0; i < before.size() || j < after.size();) {
    const bool both = i < before.size() && j < after.size();
    const bool removed = both ? at(i + 1, j) >= at(i, j + 1) : i < before.size();
    const char changed = removed ? '-' : '+';
    marks += both && before[i] == after[j] ? ' ' : changed;
    i += marks.back() != '+' ? 1U : 0U;
    j += marks.back() != '-' ? 1U : 0U;
  }
  return marks;
}

}  // namespace

std::string unified_diff(const std::string& before, const std::string& after) {
  const auto old_lines = lines_of(before);
  const auto new_lines = lines_of(after);
  const auto head =
      static_cast<std::size_t>(std::ranges::mismatch(old_lines, new_lines).in1 - old_lines.begin());
  const Lines old_rest = Lines{old_lines}.subspan(head);
  const Lines new_rest = Lines{new_lines}.subspan(head);
  const auto tail = static_cast<std::size_t>(
      std::mismatch(old_rest.rbegin(), old_rest.rend(), new_rest.rbegin(), new_rest.rend()).first -
      old_rest.rbegin());
  const std::string marks =
      std::string(head, ' ') +
      marks_for(old_rest.first(old_rest.size() - tail), new_rest.first(new_rest.size() - tail)) +
      std::string(tail, ' ');
  std::string diff;
  std::size_t i = 0;
  std::size_t j = 0;
  for (std::size_t at = 0; marks.find_first_not_of(' ', at) != std::string::npos;) {
    const std::size_t change = marks.find_first_not_of(' ', at);
    const std::size_t skipped = change - at - std::min(kContext, change - at);
    const std::size_t quiet = marks.find(std::string(2 * kContext + 1, ' '), change);
    const std::size_t end =
        std::min(marks.size(),
                 (quiet != std::string::npos ? quiet : marks.find_last_not_of(' ') + 1) + kContext);
    const std::size_t old_start = i += skipped;
    const std::size_t new_start = j += skipped;
    std::string hunk;
    for (at += skipped; at < end; ++at) {
      hunk += marks[at] + (marks[at] == '+' ? new_lines[j] : old_lines[i]) + '\n';
      i += marks[at] != '+' ? 1U : 0U;
      j += marks[at] != '-' ? 1U : 0U;
    }
    diff += fmt::format("@@ -{},{} +{},{} @@\n{}", old_start + (i > old_start ? 1 : 0),
                        i - old_start, new_start + (j > new_start ? 1 : 0), j - new_start, hunk);
  }
  return diff;
}

}  // namespace sfn::config
