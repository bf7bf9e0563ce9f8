#include "drivers/file/loss_list.h"

#include <fmt/core.h>

#include <filesystem>
#include <sstream>

#include "firmware/core/time/calendar.h"
#include "platform/storage.h"

namespace sfn::file {
namespace {

constexpr std::string_view kLossHeader = "# sfnsync losses, format 1";
// Millions of losses.
constexpr std::size_t kLargestLossList = std::size_t{64} << 20U;
// A receiver counts no more; a longer loss is a break.
constexpr std::int64_t kLongestCountedLoss = std::int64_t{1} << 24;

bool read_loss_line(const std::string& line, LossList& list) {
  std::istringstream words{line};
  if (line.starts_with("date ")) return (list.date = parse_utc(line.substr(5))).has_value();
  LossList::Loss loss;
  std::string kind;
  std::int64_t lost = 0;
  if (!(words >> loss.before >> kind) || (kind == "lost" && !(words >> lost))) return false;
  if (lost < 0 || lost > kLongestCountedLoss) return false;
  loss = {loss.before, static_cast<std::size_t>(lost), kind == "broken", kind == "silent"};
  const std::int64_t earliest = list.losses.empty() ? 0 : list.losses.back().before;
  list.losses.push_back(loss);
  return loss.before >= earliest && (loss.lost > 0 || loss.broken || loss.silent);
}

}  // namespace

LossList LossList::beside(const std::string& recording) {
  const std::string path = recording + kExtension;
  std::error_code absent;
  LossList list;
  if (!std::filesystem::is_regular_file(path, absent)) return list;
  std::istringstream lines{platform::read_file(path, kLargestLossList)};
  int number = 0;
  // A power cut may have torn the last line, which then has no end.
  for (std::string line; std::getline(lines, line) && !lines.eof();) {
    if (line.ends_with('\r')) line.pop_back();
    if (++number == 1 ? line == kLossHeader : read_loss_line(line, list)) continue;
    throw std::invalid_argument{
        fmt::format("{}:{}: this is no line of a list of losses", path, number)};
  }
  return list;
}

std::string LossList::first_lines(Utc date) {
  return fmt::format("{}\ndate {}\n", kLossHeader, to_string(date));
}

std::string LossList::lines_for(const Loss& loss) {
  std::string lines;
  if (loss.silent) lines += fmt::format("{} silent\n", loss.before);
  if (loss.broken) lines += fmt::format("{} broken\n", loss.before);
  if (loss.lost > 0) lines += fmt::format("{} lost {}\n", loss.before, loss.lost);
  return lines;
}

}  // namespace sfn::file
