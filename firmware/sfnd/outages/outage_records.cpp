#include "firmware/sfnd/outages/outage_records.h"

#include "firmware/core/ts/text.h"
#include "platform/storage.h"

namespace sfn::site {
namespace {

constexpr Ticks kMarkWriteInterval = 1s;

}  // namespace

OutageRecords::OutageRecords(const std::filesystem::path& state, const platform::Machine& machine,
                             daemon::Journal& journal)
    : folder_(state.empty() ? "" : state / "outages"),
      machine_(machine),
      mark_file_(folder_ / "marks", machine.boot_id()) {
  if (folder_.empty()) return;
  const auto [marks, is_of_this_boot, is_damaged] = mark_file_.read();
  if (is_damaged) {
    journal.log(proto::WARNING, "system",
                "outages/marks is damaged, so the outage record begins again; its older files are "
                "still there");
  }
  const auto ending =
      is_of_this_boot ? availability::Cause::kCrash : availability::Cause::kPowerCut;
  for (const auto& [name, mark] : marks) records_.try_emplace(name, mark, folder_of(name), ending);
}

std::filesystem::path OutageRecords::folder_of(const std::string& multiplex) const {
  return folder_.empty() ? ""
                         : folder_ / (multiplex.empty() ? "multiplex" : "multiplex-" + multiplex);
}

OutageRecord& OutageRecords::of(const std::string& multiplex) {
  auto found = records_.find(multiplex);
  if (found == records_.end())
    found = records_
                .try_emplace(multiplex, std::nullopt, folder_of(multiplex),
                             availability::Cause::kUnknown)
                .first;
  return found->second;
}

void OutageRecords::rename(const std::string& from, const std::string& to) {
  // A mistyped name is put right, and the name's own record goes further back.
  if (const auto own = records_.find(to); own != records_.end() && own->second.mark()) {
    const auto& other = of(from).mark();
    if (!other || own->second.mark()->since <= other->since) return own->second.start_again();
  }
  auto entry = records_.extract(from);
  if (!entry) return;
  try {
    entry.mapped().files().move_to(folder_of(to));
  } catch (const std::exception& error) {
    fault_ = error.what();
  }
  records_.erase(to);
  entry.key() = to;
  records_.insert(std::move(entry));
}

void OutageRecords::forget_oldest(std::span<const std::string> in_use) {
  while (records_.size() > MarkFile::kMostMarks) {
    const auto oldest = std::ranges::min_element(records_, {}, [&](const auto& entry) {
      const auto& mark = entry.second.mark();
      return std::pair{std::ranges::count(in_use, entry.first), mark ? mark->known_until : Utc{}};
    });
    std::error_code ignored;
    if (!folder_.empty()) std::filesystem::remove_all(folder_of(oldest->first), ignored);
    records_.erase(oldest);
  }
}

/// The outages go first. A mark says that all before its time is in the files.
void OutageRecords::write(const MarkFile::Marks& marks, bool durably) {
  if (std::filesystem::create_directories(folder_)) platform::sync_folder(folder_.parent_path());
  for (auto& [name, record] : records_) {
    record.files().write();
    if (!durably) continue;
    record.files().sync();
    if (const auto& mark = record.mark(); mark && mark->open.empty())
      record.files().prune(mark->known_until);
  }
  durably ? mark_file_.write_durably(marks) : mark_file_.write(marks);
}

void OutageRecords::keep(std::span<const std::string> in_use, bool at_once,
                         daemon::Conditions& conditions) {
  const Uptime now = machine_.uptime();
  // A crash just after a return to the air must not look like more of the outage before.
  const auto off_air = std::ranges::count_if(records_, [](const auto& entry) {
    return entry.second.mark() && !entry.second.mark()->open.empty();
  });
  if (at_once || now - written_ >= kMarkWriteInterval || off_air != written_off_air_) {
    written_ = now;
    written_off_air_ = off_air;
    forget_oldest(in_use);
    MarkFile::Marks marks;
    std::set<std::string> names;
    for (const auto& [name, record] : records_) {
      if (!record.mark()) continue;
      marks.emplace(name, *record.mark());
      names.insert(name);
    }
    const bool durably = at_once || now - synced_ >= kSyncInterval || names != synced_names_;
    try {
      if (!folder_.empty() && !marks.empty()) write(marks, durably);
      if (durably) std::tie(synced_, synced_names_) = std::pair{now, names};
      fault_.clear();
    } catch (const std::exception& error) {
      fault_ = error.what();
    }
  }
  if (!fault_.empty())
    conditions.push_back({daemon::AlarmKind::kStorage, "outages", ts::printable(fault_)});
}

}  // namespace sfn::site
