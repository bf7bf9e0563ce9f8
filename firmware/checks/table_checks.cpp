#include "firmware/checks/table_checks.h"

#include <fmt/core.h>

#include <utility>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/crc.h"

namespace sfn::analysis {
namespace {

using ts::Pid;
using ts::TableId;

constexpr std::size_t kMostTrackedSections = 65'536;
// No standard says how often a CAT must come.
constexpr Ticks kLongestWaitForCat = 10s;
constexpr std::string_view kNoCat = "scrambled packets, but no CAT";

struct Rule {
  Pid pid;
  TableId table;
  Check check;
  Ticks longest;  // TR 101 211, 4.4.2.
  bool required;  // Absence is an error, and sections must be 25 ms apart.
  std::string_view name;
};

constexpr auto kRules = std::to_array<Rule>({
    {Pid::kPat, TableId::kPat, Check::kPat, 500ms, true, "PAT"},
    {Pid::kNit, TableId::kNit, Check::kNit, 10s, true, "NIT"},
    {Pid::kSdt, TableId::kSdt, Check::kSdt, 2s, true, "SDT"},
    {Pid::kTdt, TableId::kTdt, Check::kTdt, 30s, true, "TDT"},
    {Pid::kEit, TableId::kEitPresentFollowing, Check::kEit, 2s, false, "EIT present/following"},
    {Pid::kNit, TableId::kNitOther, Check::kSiRepetition, 10s, false, "NIT other"},
    {Pid::kSdt, TableId::kSdtOther, Check::kSiRepetition, 10s, false, "SDT other"},
    {Pid::kSdt, TableId::kBat, Check::kSiRepetition, 10s, false, "BAT"},
    {Pid::kEit, TableId::kEitPresentFollowingOther, Check::kSiRepetition, 20s, false, "EIT other"},
    {Pid::kTdt, TableId::kTot, Check::kSiRepetition, 30s, false, "TOT"},
});

const Rule* rule_for(TableId table) {
  const auto* rule = std::ranges::find(kRules, table, &Rule::table);
  return rule == kRules.end() ? nullptr : rule;
}

bool belongs(Pid pid, TableId table) {
  if (pid == Pid::kCat) return table == TableId::kCat;
  if (pid != Pid::kPat && table == TableId::kStuffing) return true;
  if (pid == Pid::kEit) return table >= TableId::kEitPresentFollowing && table <= TableId::kEitLast;
  const Rule* rule = rule_for(table);
  return rule != nullptr && rule->pid == pid;
}

}  // namespace

TableChecks::TableChecks(Findings& findings, bool needs_si) : findings_(findings) {
  if (needs_si) findings.offer(Check::kNit, Check::kTdt);
  findings.test(Check::kCat);
  readers_[Pid::kCat];
  for (const Rule& rule : kRules) {
    if (rule.pid != Pid::kPat && !needs_si) continue;
    readers_[rule.pid];
    if (rule.required) repeated_[{rule.pid, rule.table}] = {rule.check, rule.longest};
  }
}

std::optional<Check> TableChecks::check_for(Pid pid) const {
  if (pid == Pid::kCat) return Check::kCat;
  const auto* rule = std::ranges::find(kRules, pid, &Rule::pid);
  if (rule != kRules.end()) return rule->check;
  const auto named = [&](const auto& entry) { return entry.second == pid; };
  return std::ranges::any_of(pmt_pids_, named) ? std::optional{Check::kPmt} : std::nullopt;
}

void TableChecks::take(const ts::Packet& packet, Position at) {
  if (packet.scrambled()) check_cat(at);
  const auto reader = readers_.find(packet.pid());
  if (reader == readers_.end()) return;
  const auto check = check_for(packet.pid());
  if (!check) return;
  if (packet.scrambled() && (check == Check::kPat || check == Check::kPmt)) {
    findings_.fail(*check, at, fmt::format("PID {} is scrambled", ts::to_string(packet.pid())));
  }
  auto& [sections, interrupted] = reader->second;
  const auto payload = packet.payload();
  interrupted |= packet.discontinuity();
  if (packet.unit_start() && !payload.empty() && payload[0] == 0) interrupted = false;
  sections.read(packet, Instant{at.time},
                [&, &given_up = interrupted](ts::ByteView bytes, Instant began) {
                  if (std::exchange(given_up, false) && !ts::Section::check(bytes)) return;
                  take_section(packet.pid(), bytes, began.time_since_epoch(), at);
                });
  if (packet.unit_start()) interrupted = false;
}

/// While packets are scrambled, the CAT must keep coming (TR 101 290, 5.2.2, 2.6).
void TableChecks::check_cat(Position at) {
  if (!first_scrambled_ || at.time - last_scrambled_ > kLongestWaitForCat)
    cat_awaited_since_ = at.time;
  if (!first_scrambled_) first_scrambled_ = at;
  last_scrambled_ = at.time;
  const Ticks waited = at.time - cat_awaited_since_;
  if (waited <= kLongestWaitForCat && !lacks_cat_) return;
  findings_.await(Check::kCat, waited <= kLongestWaitForCat, lacks_cat_, at, [&] {
    return has_cat_ ? fmt::format("{} for {}", kNoCat, to_string(waited)) : std::string{kNoCat};
  });
}

void TableChecks::take_section(Pid pid, ts::ByteView bytes, Ticks began, Position at) {
  const TableId table{bytes[0]};
  const bool long_form = (bytes[1] & 0x80U) != 0 && table != TableId::kStuffing;
  const auto section = long_form ? ts::Section::check(bytes) : std::nullopt;
  if (long_form || table == TableId::kTot) {
    const bool sound = long_form ? section.has_value() : ts::crc32(bytes) == 0;
    findings_.expect(Check::kCrc, sound, at, [&] {
      return fmt::format("PID {}: table {:#04x}", ts::to_string(pid), bytes[0]);
    });
    if (!sound) return;
  }
  check_table_id(pid, table, at);
  if (pid == Pid::kCat && table == TableId::kCat) {
    has_cat_ = true;
    cat_awaited_since_ = at.time;
  }

  const auto header = section ? section->header() : ts::SectionHeader{};
  const Key key{pid, table, header.extension, header.number};
  check_repetition(key, header.last_number, at);
  check_gap({pid, table, header.extension}, began, at);
}

void TableChecks::check_table_id(Pid pid, TableId table, Position at) {
  const auto check = check_for(pid);
  if (!check || check == Check::kPmt || belongs(pid, table)) return;
  findings_.fail(*check, at,
                 fmt::format("table {:#04x} on PID {}", ts::number(table), ts::to_string(pid)));
}

void TableChecks::check_repetition(const Key& key, unsigned last_number, Position at) {
  const auto renew = [&](const Key& own) {
    const auto found = repeated_.find(own);
    if (found == repeated_.end()) return false;
    judge(own, found->second, at);
    found->second.seen = at.time;
    found->second.overdue = false;
    return true;
  };
  if (key.table == TableId::kPmt) renew({key.pid, key.table, key.extension});
  const Rule* rule = rule_for(key.table);
  if (rule == nullptr || rule->pid != key.pid) return;
  if (rule->required) renew({key.pid, key.table});
  if (key.table == TableId::kPat || key.table == TableId::kTdt) return;

  // Each section has its own time. Those of a required table count as SI repetition, from 1.
  const auto own = [&](unsigned number) {
    return Key{key.pid, key.table, key.extension, number + 1};
  };
  if (!renew(own(key.number)) && repeated_.size() < kMostTrackedSections) {
    repeated_[own(key.number)] = {rule->required ? Check::kSiRepetition : rule->check,
                                  rule->longest, at.time};
  }
  if (key.table == TableId::kEitPresentFollowing && repeated_.size() < kMostTrackedSections) {
    repeated_.try_emplace(own(key.number == 0 ? 1 : 0),
                          Repeated{rule->check, rule->longest, at.time});
  } else {
    repeated_.erase(repeated_.upper_bound(own(last_number)), repeated_.upper_bound(own(255)));
  }
}

void TableChecks::check_gap(const Key& key, Ticks began, Position at) {
  const Rule* rule = rule_for(key.table);
  if (rule == nullptr || rule->pid != key.pid || rule->check == Check::kSiRepetition ||
      key.table == TableId::kPat || ended_.size() == kMostTrackedSections) {
    return;
  }
  const auto [last, first] = ended_.try_emplace(key, at.time);
  // Times that are all 0 mean that the stream has no clock.
  if (!first && at.time > 0s && began - last->second < 25ms) {
    findings_.fail(
        rule->check, at,
        fmt::format("two {} sections only {} apart", rule->name, to_string(began - last->second)));
  }
  last->second = at.time;
}

void TableChecks::judge(const Key& key, Repeated& repeated, Position at) {
  const Ticks gap = at.time - repeated.seen;
  if (at.time == 0s) return;
  findings_.await(repeated.check, gap <= repeated.limit, repeated.overdue, at, [&] {
    const Rule* rule = rule_for(key.table);
    std::string what{rule != nullptr ? rule->name : "PMT"};
    if (key.number > 0) what += fmt::format(" section {}", key.number - 1);
    if (key.extension != 0) what += fmt::format(" of id {}", key.extension);
    return fmt::format("no {} for {}; the limit is {}", what, to_string(gap),
                       to_string(repeated.limit));
  });
}

void TableChecks::follow(const PsiTables& psi, Position at) {
  const auto key = [](ts::ServiceId id, Pid pid) {
    return Key{pid, TableId::kPmt, ts::number(id)};
  };
  const auto before = std::exchange(pmt_pids_, {});
  for (const auto& [id, pid] : psi.programs()) {
    pmt_pids_[id] = pid;
    readers_[pid];
    repeated_.try_emplace(key(id, pid), Repeated{Check::kPmt, 500ms, at.time});
  }
  for (const auto& [id, pid] : before) {
    const auto now = pmt_pids_.find(id);
    if (now != pmt_pids_.end() && now->second == pid) continue;
    repeated_.erase(key(id, pid));
    if (now != pmt_pids_.end()) continue;
    const Key events{Pid::kEit, TableId::kEitPresentFollowing, ts::number(id)};
    for (const unsigned number : {1U, 2U})
      repeated_.erase({events.pid, events.table, events.extension, number});
  }
}

void TableChecks::review(Position at) {
  for (auto& [key, repeated] : repeated_) {
    if (repeated.check == Check::kPat || repeated.check == Check::kPmt) judge(key, repeated, at);
  }
}

void TableChecks::finish(Position end, bool timed) {
  for (auto& [key, repeated] : repeated_) {
    // A table that is not required may simply have been withdrawn.
    if (timed && repeated.check != Check::kSiRepetition) judge(key, repeated, end);
  }
  if (first_scrambled_ && !has_cat_ && !lacks_cat_) {
    findings_.fail(Check::kCat, *first_scrambled_, kNoCat);
  }
}

}  // namespace sfn::analysis
