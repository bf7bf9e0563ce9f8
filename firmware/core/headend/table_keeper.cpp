#include "firmware/core/headend/table_keeper.h"

namespace sfn::headend {
namespace {

using ts::Pid;
using ts::TableId;

constexpr std::array kTablePids{Pid::kPat, Pid::kCat, Pid::kNit, Pid::kSdt, Pid::kTdt};
constexpr Ticks kKeeperRound = 20ms;
// A PAT without the input's services would take them from every receiver.
constexpr Ticks kWaitForInput = 3s;
// A table that stays away this long while the PAT comes has been withdrawn.
constexpr Ticks kWithdrawnAfter = 30s;
// Unlike an encoder's first, which is 0, so that receivers notice when the input's tables come.
constexpr unsigned kVersionWithoutInput = 31;
// A receiver takes tables at 1 Mbit/s (ISO/IEC 13818-1, 2.4.2.3).
constexpr Ticks kTableSpacing = 1500us;
constexpr std::size_t kMostSpaced = 32;
// original_network_id and a reserved byte (EN 300 468, 5.2.3).
constexpr std::size_t kSdtHead = 3;

/// Within the limits of TR 101 290, 5.2.1 and 5.2.3, and longer than an input's own period.
Ticks period_of(TableId table) {
  switch (table) {
    case TableId::kPat: return 100ms;
    case TableId::kSdt: return 1s;
    case TableId::kNit: return 9s;
    default: return 440ms;
  }
}

ts::ByteView body_of(const ts::Bytes& section) {
  return ts::Section::check(section).value().body();
}

}  // namespace

TableKeeper::TableKeeper(const OwnService& own, Instant start)
    : own_(own),
      started_(start),
      now_(start),
      pat_(ts::SectionFilter::for_table(Pid::kPat, TableId::kPat)),
      sdt_(ts::SectionFilter::for_table(Pid::kSdt, TableId::kSdt)),
      next_round_(start),
      next_time_(start) {
  for (const Pid pid : kTablePids) owned_[ts::index(pid)] = true;
}

void TableKeeper::read(const ts::Packet& packet) {
  readers_.try_emplace(packet.pid(), 0s)
      .first->second.read(
          packet, now_, [&](ts::ByteView bytes, Instant /*began*/) { take(packet.pid(), bytes); });
}

void TableKeeper::take(Pid pid, ts::ByteView bytes) {
  const TableId table{bytes[0]};
  if (pid == Pid::kTdt) {
    if (table == TableId::kTot && ts::parse_time_table(bytes))
      tot_.assign(bytes.begin(), bytes.end());
    return;
  }
  const auto section = ts::Section::check(bytes);
  if (!section) return;
  const auto changes = [&](ts::TableCollector& collector) {
    return collector.take(pid, *section, now_) == ts::TableCollector::Outcome::kChanged;
  };
  if (pid == Pid::kPat) {
    pat_heard_ = now_;
    if (changes(pat_)) follow_pat(pat_.table().value());
  } else if (pid == Pid::kSdt && table == TableId::kSdt) {
    if (changes(sdt_)) merge_sdt();
  } else {
    queue_.push(pid, bytes);
    if (section->current() &&
        (table == TableId::kPmt || table == TableId::kCat || table == TableId::kNit)) {
      keep(pid, bytes, now_);
    }
  }
}

void TableKeeper::follow_pat(const ts::Table& pat) {
  const auto programs = ts::parse_pat(pat);
  const auto own_pids = own_.pids();
  owned_.reset();
  for (const Pid pid : kTablePids) owned_[ts::index(pid)] = true;
  for (const auto& [id, pid] : programs) {
    if (std::ranges::count(own_pids, pid) == 0) owned_[ts::index(pid)] = true;
  }
  std::erase_if(readers_, [&](const auto& reader) { return !owns(reader.first); });
  std::erase_if(kept_, [&](const auto& kept) {
    const auto& [pid, table, extension, number] = kept.first;
    return table == TableId::kPmt &&
           std::ranges::none_of(programs, [key = std::pair{pid, extension}](const auto& program) {
             return key == std::pair{program.pmt_pid, ts::number(program.id)};
           });
  });
  id_clashes_ = std::ranges::count(programs, own_.id, &ts::Program::id) > 0;
  keep_merged(Pid::kPat, TableId::kPat, pat, {}, body_of(own_.pat(0)));
  merge_sdt();
}

void TableKeeper::merge_sdt() {
  const ts::Bytes own = own_.sdt(kVersionWithoutInput);
  const ts::ByteView body = body_of(own);
  if (const auto& input = sdt_.table(); input && input->bodies.front().size() >= kSdtHead) {
    keep_merged(Pid::kSdt, TableId::kSdt, *input,
                ts::ByteView{input->bodies.front()}.first(kSdtHead), body.subspan(kSdtHead));
  } else if (waited_for_input_) {
    const auto& pat = pat_.table();
    const ts::Table empty{pat ? pat->extension : ts::number(own_.stream),
                          kVersionWithoutInput,
                          {ts::Bytes{body.begin(), body.begin() + kSdtHead}}};
    keep_merged(Pid::kSdt, TableId::kSdt, empty, {}, body.subspan(kSdtHead));
  }
}

void TableKeeper::keep_merged(Pid pid, TableId id, ts::Table input, ts::ByteView head,
                              ts::ByteView entry) {
  auto& bodies = input.bodies;
  const bool fits = bodies.back().size() + entry.size() <= ts::kLongestTableBody;
  if (!id_clashes_ && (fits || bodies.size() < 256)) {
    if (!fits) bodies.emplace_back(head.begin(), head.end());
    bodies.back().insert(bodies.back().end(), entry.begin(), entry.end());
  }
  std::erase_if(kept_, [&](const auto& kept) { return std::get<TableId>(kept.first) == id; });
  const auto last = static_cast<unsigned>(bodies.size() - 1);
  for (unsigned number = 0; number <= last; ++number) {
    keep(pid, ts::make_section({id, input.extension, input.version, number, last}, bodies[number]),
         kLongAgo);
  }
  // At once, since the PMTs that a new PAT names may be next in the input.
  repeat();
}

void TableKeeper::keep(Pid pid, ts::ByteView bytes, Instant sent) {
  const ts::SectionHeader header = ts::Section::check(bytes).value().header();
  const Key key{pid, header.table, header.extension, header.number};
  const Key first{pid, header.table, header.extension, 0};
  const Key last{pid, header.table, header.extension, 255};
  for (auto old = kept_.lower_bound(first); old != kept_.end() && old->first <= last;) {
    old = old->second.version != header.version ? kept_.erase(old) : std::next(old);
  }
  if (kept_.size() >= kMostKept && !kept_.contains(key) && pid != Pid::kPat) return;
  kept_[key] = {{bytes.begin(), bytes.end()}, header.version, sent, now_};
}

void TableKeeper::repeat() {
  for (auto kept = kept_.begin(); kept != kept_.end();) {
    const auto& [pid, table, extension, number] = kept->first;
    Kept& section = kept->second;
    if (table == TableId::kPat || table == TableId::kSdt || now_ - pat_heard_ > 1s)
      section.heard = now_;
    if (now_ - section.sent >= period_of(table)) {
      section.sent = now_;
      queue_.push(pid, section.bytes);
    }
    kept = now_ - section.heard > kWithdrawnAfter ? kept_.erase(kept) : std::next(kept);
  }
}

void TableKeeper::send_time(Ticks behind) {
  const Utc time = own_.epoch.utc(now_) - behind;
  next_time_ = std::chrono::floor<std::chrono::seconds>(now_) + 1s;
  queue_.push(Pid::kTdt, ts::make_tdt(time));
  if (tot_.empty()) return;
  ts::set_tot_time(tot_, time);
  queue_.push(Pid::kTdt, tot_);
}

void TableKeeper::advance(Instant now, Ticks behind) {
  now_ = now;
  if (now >= next_round_) run_round(behind);
  queue_.advance(now);
}

void TableKeeper::run_round(Ticks behind) {
  next_round_ = now_ + kKeeperRound;
  if (!waited_for_input_ && now_ - started_ >= kWaitForInput) {
    waited_for_input_ = true;
    if (!pat_.table()) keep(Pid::kPat, own_.pat(kVersionWithoutInput), kLongAgo);
    merge_sdt();
  }
  repeat();
  if (now_ >= next_time_) send_time(behind);
}

ts::Packet TableKeeper::pop() {
  ts::Packet packet = queue_.pop(now_);
  packet.set_counter(counters_.at(ts::index(packet.pid()))++);
  free_from_ = queue_.packets() < kMostSpaced ? now_ + kTableSpacing : now_;
  return packet;
}

}  // namespace sfn::headend
