#include "firmware/sfnd/outages/outage_files.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <fstream>

#include "firmware/core/time/calendar.h"
#include "firmware/daemon/log_file.h"
#include "platform/storage.h"

namespace sfn::site {
namespace {

constexpr const char* kOutagesHeader =
    "# sfnsync outages, format 1: start, end, microseconds, interruptions, exact or estimate, "
    "cause, CRC";

/// Such as "2027-03.log". Names sort as their months do.
std::string month_file(Utc time) { return sfn::to_string(time).substr(0, 7) + ".log"; }

std::string outage_line(const availability::Outage& outage) {
  return daemon::with_checksum(
      fmt::format("{}\t{}\t{}\t{}\t{}\t{}", sfn::to_string(outage.start),
                  sfn::to_string(outage.end), outage.lost / 1us, outage.interruptions,
                  outage.start_is_estimate ? "estimate" : "exact", to_string(outage.cause)));
}

std::optional<availability::Outage> parse_outage(const std::string& line) {
  const auto content = daemon::without_checksum(line);
  if (!content) return {};
  std::array<std::string, 6> fields;
  std::istringstream in{*content};
  for (auto& field : fields) std::getline(in, field, '\t');
  const auto start = parse_utc(fields[0]);
  const auto end = parse_utc(fields[1]);
  if (!start || !end) return {};
  const auto& words = availability::kCauseWords;
  const auto cause = (std::ranges::find(words, fields[5]) - words.begin()) % std::ssize(words);
  return availability::Outage{*start,
                              *end,
                              std::strtoll(fields[2].c_str(), nullptr, 10) * 1us,
                              static_cast<availability::Cause>(cause),
                              std::strtoll(fields[3].c_str(), nullptr, 10),
                              fields[4] == "estimate"};
}

}  // namespace

void OutageFiles::add(const availability::Outage& outage) {
  if (unwritten_.size() == kMostUnwritten) unwritten_.pop_front();
  unwritten_.push_back(outage);
}

void OutageFiles::write() {
  if (folder_.empty() || unwritten_.empty()) return;
  if (std::filesystem::create_directories(folder_)) platform::sync_folder(folder_.parent_path());
  for (; !unwritten_.empty(); unwritten_.pop_front()) {
    const auto path = folder_ / month_file(unwritten_.front().end);
    daemon::append_lines(path, kOutagesHeader, outage_line(unwritten_.front()) + '\n');
    unsynced_.insert(path);
  }
}

void OutageFiles::sync() {
  for (; !unsynced_.empty(); unsynced_.erase(unsynced_.begin())) {
    const platform::Descriptor file{::open(unsynced_.begin()->c_str(), O_WRONLY | O_CLOEXEC)};
    if (file && ::fdatasync(file.get()) != 0)
      platform::throw_errno("cannot write " + unsynced_.begin()->string());
  }
}

void OutageFiles::move_to(const std::filesystem::path& folder) {
  if (folder_.empty()) return;
  sync();
  std::filesystem::remove_all(folder);
  if (std::filesystem::exists(folder_)) std::filesystem::rename(folder_, folder);
  folder_ = folder;
}

std::set<std::filesystem::path> OutageFiles::files() const {
  std::set<std::filesystem::path> found;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator{folder_, absent}) {
    if (entry.path().extension() == ".log") found.insert(entry.path());
  }
  return found;
}

Utc OutageFiles::start_of_record(Utc now) {
  const std::chrono::year_month_day today{std::chrono::floor<std::chrono::days>(now)};
  return std::chrono::sys_days{(today.year() / today.month() - kMonthsKept) / 1};
}

void OutageFiles::prune(Utc now) {
  std::error_code ignored;
  // A clock that is far ahead must not delete the record, so enough files stay whatever their age.
  for (auto all = files(); std::ssize(all) > kMonthsKept.count() + 1; all.erase(all.begin())) {
    if (all.begin()->filename() < month_file(start_of_record(now)))
      std::filesystem::remove(*all.begin(), ignored);
  }
}

void OutageFiles::read(Utc since,
                       const std::function<bool(const availability::Outage&)>& use) const {
  for (const auto& path : files()) {
    if (path.filename() < month_file(since)) continue;
    std::ifstream in{path};
    for (std::string line; std::getline(in, line);) {
      const auto outage = parse_outage(line);
      if (outage && outage->end > since && !use(*outage)) return;
    }
  }
  for (const availability::Outage& outage : unwritten_) {
    if (outage.end > since && !use(outage)) return;
  }
}

}  // namespace sfn::site
