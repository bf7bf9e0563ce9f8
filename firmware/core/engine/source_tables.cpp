#include "firmware/core/engine/source_tables.h"

#include <ranges>

namespace sfn::engine {
namespace {

constexpr std::size_t kMostPmtPidsPerService = 16;

}  // namespace

void TableCertainty::damage(Instant from, Instant until, Ticks memory) {
  if (!damaged_from_ || from > damaged_until_ + memory) damaged_from_ = from;
  damaged_from_ = std::min(*damaged_from_, from);
  damaged_until_ = std::max(damaged_until_, until);
}

void TableCertainty::confirm(Instant began) {
  if (began >= damaged_until_) damaged_from_.reset();
}

std::optional<Instant> TableCertainty::surprise(Instant now, Ticks memory) const {
  if (!damaged_from_ || now > damaged_until_ + memory) return {};
  return std::max(*damaged_from_, now - 2 * memory);
}

void TableCertainty::lapse(Ticks memory) {
  if (damaged_from_) unknown_until_ = std::max(unknown_until_, damaged_until_ + memory);
}

void SourceTables::Wanted::add(const Plan& plan, FeedIndex feed) {
  cat |= !plan.feeds[feed].emms.empty();
  for (const auto& service : plan.services) {
    if (service.feed == feed) pmts.insert(service.id);
  }
  sdt |= std::ranges::count(plan.services, feed, &ServicePlan::feed) > 0;
  for (const auto& substitution : plan.substitutions) {
    if (substitution.feed == feed) pmts.insert(substitution.id);
  }
  if (plan.orders && plan.orders->feed == feed && std::ranges::count(orders, *plan.orders) == 0)
    orders.push_back(*plan.orders);
  epoch = plan.epoch;
  for (const auto& stream : plan.other_streams) {
    for (const auto& service : stream.services) {
      if (!service.source || service.source->feed != feed) continue;
      if (service.source->stream) other_sdts.insert(*service.source->stream);
      sdt |= !service.source->stream;
    }
  }
}

SourceTables::SourceTables(const Wanted& wanted, Ticks memory, Instant start)
    : memory_(memory),
      start_(start),
      with_sdt_(wanted.sdt),
      with_cat_(wanted.cat),
      pat_{ts::TableCollector{ts::SectionFilter::for_table(ts::Pid::kPat, ts::TableId::kPat)},
           TableCertainty{start + memory}},
      sdt_{ts::TableCollector{ts::SectionFilter::for_table(ts::Pid::kSdt, ts::TableId::kSdt)},
           TableCertainty{start + memory}},
      cat_{ts::TableCollector{ts::SectionFilter::for_table(ts::Pid::kCat, ts::TableId::kCat)},
           TableCertainty{start + memory}} {
  for (const auto id : wanted.pmts) services_.push_back({id, TableCertainty{start + memory}});
  for (const auto& stream : wanted.other_sdts) {
    const auto filter = ts::SectionFilter::for_table(ts::Pid::kSdt, ts::TableId::kSdtOther);
    other_sdts_.emplace(stream, Single{ts::TableCollector{filter}, TableCertainty{start + memory}});
  }
  for (const auto& source : wanted.orders) {
    orders_.emplace_back(source, wanted.epoch, memory, start);
    for (const ts::Pid pid : source.pids) reader(pid);
  }
  reader(ts::Pid::kPat);
  reader(ts::Pid::kSdt);
  if (with_cat_) reader(ts::Pid::kCat);
}

bool SourceTables::starts_pmt(const ts::Packet& packet) {
  const auto payload = packet.payload();
  if (packet.scrambled() || payload.empty() || packet.pid() < ts::Pid::kFirstFree ||
      packet.pid() == ts::Pid::kNull) {
    return false;
  }
  for (std::size_t at = payload[0] + std::size_t{1}; at < payload.size() && payload[at] != 0xFF;
       at += 3 + (ts::load16(payload, at + 1) & 0xFFFU)) {
    if (ts::TableId{payload[at]} == ts::TableId::kPmt) return true;
    if (at + 3 > payload.size()) break;
  }
  return false;
}

/// A reader is kept for good, at most 4 KiB for each PID. Since every start of a PMT makes one,
/// having it already changes nothing. A lower limit would turn new PIDs away at older sites alone.
ts::SectionReader& SourceTables::reader(ts::Pid pid) {
  auto& slot = reader_of_[ts::index(pid)];
  if (slot == 0) {
    readers_.push_back(std::make_unique<ts::SectionReader>(Ticks{}));
    slot = static_cast<std::uint16_t>(readers_.size());
  }
  return *readers_[slot - 1U];
}

SourceTables::Change SourceTables::read(const ts::Packet& packet, Instant now, bool counted) {
  Change change;
  reader(packet.pid()).read(packet, now, [&](ts::ByteView bytes, Instant began) {
    take(packet.pid(), bytes, began, now, counted, change);
  });
  return change;
}

/// The least recent makes room, whatever the PAT says: a site that has just started has no PAT.
ts::TableCollector& SourceTables::candidate(Service& service, ts::Pid pid, Change& change) {
  auto& candidates = service.candidates;
  const auto known = std::ranges::find(candidates, pid, &ts::TableCollector::pid);
  if (known != candidates.end()) return *known;
  if (candidates.size() == kMostPmtPidsPerService) {
    const auto oldest = std::ranges::min_element(candidates, {}, &ts::TableCollector::confirmed);
    if (oldest->pid() == service.pid) {
      change.any = true;
      change.services.push_back(service.id);
    }
    candidates.erase(oldest);
  }
  return candidates.emplace_back(
      ts::SectionFilter::for_table(pid, ts::TableId::kPmt, ts::number(service.id)));
}

SourceTables::Single* SourceTables::single_for(ts::Pid pid, ts::ByteView bytes) {
  const ts::TableId table{bytes[0]};
  if (table == ts::TableId::kPat && pid == ts::Pid::kPat) return &pat_;
  if (table == ts::TableId::kSdt && pid == ts::Pid::kSdt) return &sdt_;
  if (table == ts::TableId::kCat && pid == ts::Pid::kCat) return &cat_;
  if (table != ts::TableId::kSdtOther || pid != ts::Pid::kSdt ||
      bytes.size() < ts::kSectionHeaderSize + 2)
    return nullptr;
  // EN 300 468, 5.2.3, table 5.
  const auto found =
      other_sdts_.find({ts::NetworkId{ts::load16(bytes, 8)}, ts::StreamId{ts::load16(bytes, 3)}});
  return found == other_sdts_.end() ? nullptr : &found->second;
}

void SourceTables::take(ts::Pid pid, ts::ByteView bytes, Instant began, Instant now, bool counted,
                        Change& change) {
  const ts::TableId table{bytes[0]};
  if (bytes[0] == static_cast<unsigned>(channel::Kind::kCues))
    take_order(pid, bytes, began, now, counted, change);
  Single* single = single_for(pid, bytes);
  Service* service = nullptr;
  if (table == ts::TableId::kPmt && bytes.size() >= ts::kSectionHeaderSize) {
    service = const_cast<Service*>(find(ts::ServiceId{ts::load16(bytes, 3)}));
  }
  if (single == nullptr && service == nullptr) return;

  TableCertainty& certainty = single != nullptr ? single->certainty : service->certainty;
  const auto section = ts::Section::check(bytes);
  if (!section) {
    if (!counted) certainty.damage(began, now, memory_);
  } else if (single != nullptr) {
    if (collect(single->collector, &certainty, pid, *section, began, now, change))
      note_change(*single, change);
  } else if (collect(candidate(*service, pid, change), service->pid == pid ? &certainty : nullptr,
                     pid, *section, began, now, change)) {
    change.services.push_back(service->id);
  }
}

void SourceTables::note_change(const Single& single, Change& change) {
  if (&single == &pat_) {
    change.pat = true;
    follow_pat(change);
  } else {
    (&single == &cat_ ? change.cat : change.sdt) = true;
  }
}

void SourceTables::take_order(ts::Pid pid, ts::ByteView bytes, Instant began, Instant now,
                              bool counted, Change& change) {
  for (OrderWatch& watch : orders_) {
    if (std::ranges::count(watch.source().pids, pid) == 0) continue;
    if (!counted && !ts::Section::check(bytes)) watch.damage(began, now);
    if (const auto since = watch.take(pid, bytes, began, now)) {
      change.any = true;
      change.missed_since = std::min(*since, change.missed_since.value_or(kNever));
    }
  }
}

SourceTables::Change SourceTables::start_beat(Instant now) {
  Change change;
  for (OrderWatch& watch : orders_) change.any |= watch.start_beat(now);
  return change;
}

bool SourceTables::reads_orders(ts::Pid pid) const {
  return std::ranges::any_of(orders_, [pid](const OrderWatch& watch) {
    return std::ranges::count(watch.source().pids, pid) > 0;
  });
}

const OrderWatch* SourceTables::orders(const OrderSource& source) const {
  const auto found = std::ranges::find(orders_, source, &OrderWatch::source);
  return found == orders_.end() ? nullptr : &*found;
}

/// Without `certainty`, the table is a PMT on a PID that the PAT does not name.
bool SourceTables::collect(ts::TableCollector& collector, TableCertainty* certainty, ts::Pid pid,
                           const ts::Section& section, Instant began, Instant now, Change& change) {
  const auto outcome = collector.take(pid, section, began, now - memory_);
  change.stranded |=
      certainty != nullptr && collector.table() && is_unknown(&collector, *certainty, now);
  if (outcome == ts::TableCollector::Outcome::kNothing) return false;
  next_lapse_ = std::min(next_lapse_, collector.confirmed() + memory_);
  if (certainty == nullptr) return false;
  const bool changed = outcome == ts::TableCollector::Outcome::kChanged;
  if (changed) {
    change.any = true;
    if (const auto since = certainty->surprise(now, memory_)) {
      change.missed_since = std::min(*since, change.missed_since.value_or(kNever));
    }
  }
  certainty->confirm(collector.confirmed());
  return changed;
}

/// Where a PAT lists a service twice, its first entry counts.
void SourceTables::follow_pat(Change& change) {
  const auto& table = pat();
  programs_ = table ? ts::parse_pat(*table) : std::vector<ts::Program>{};
  std::vector<ts::Pid> pids(services_.size(), ts::Pid::kNull);
  for (const auto& program : std::views::reverse(programs_)) {
    if (const Service* service = find(program.id))
      pids[static_cast<std::size_t>(service - services_.data())] = program.pmt_pid;
  }
  for (std::size_t index = 0; index < pids.size(); ++index) {
    const auto pid = pids[index] == ts::Pid::kNull ? std::nullopt : std::optional{pids[index]};
    if (std::exchange(services_[index].pid, pid) != pid)
      change.services.push_back(services_[index].id);
    if (pid) reader(*pid);
  }
}

SourceTables::Change SourceTables::lapse(Instant now) {
  Change change;
  next_lapse_ = kNever;
  const auto lapses = [&](ts::TableCollector& collector, TableCertainty* certainty) {
    if (!collector.table()) return false;
    if (const Instant due = collector.confirmed() + memory_; due > now) {
      next_lapse_ = std::min(next_lapse_, due);
      return false;
    }
    collector.lapse();
    if (certainty == nullptr) return false;
    certainty->lapse(memory_);
    change.any = true;
    return true;
  };
  for (auto& service : services_) {
    for (auto& collector : service.candidates) {
      if (lapses(collector, collector.pid() == service.pid ? &service.certainty : nullptr))
        change.services.push_back(service.id);
    }
  }
  const auto check = [&](Single& single) {
    if (lapses(single.collector, &single.certainty)) note_change(single, change);
  };
  for (Single* single : {&pat_, &sdt_, &cat_}) check(*single);
  for (auto& [stream, single] : other_sdts_) check(single);
  return change;
}

void SourceTables::damage(Instant from, Instant until) {
  for (Single* single : {&pat_, &sdt_, &cat_}) single->certainty.damage(from, until, memory_);
  for (auto& [stream, single] : other_sdts_) single.certainty.damage(from, until, memory_);
  for (auto& service : services_) service.certainty.damage(from, until, memory_);
  for (OrderWatch& watch : orders_) watch.damage(from, until);
}

void SourceTables::interrupt() {
  for (auto& sections : readers_) *sections = ts::SectionReader{Ticks{}};
}

bool SourceTables::is_unknown(const ts::TableCollector* collector, const TableCertainty& certainty,
                              Instant now) const {
  if (collector == nullptr || !collector->table()) return !certainty.sure_of_absence(now);
  return collector->stranded().value_or(kNever) < start_ + memory_;
}

std::optional<Waiting> SourceTables::unknown(Instant now) const {
  const auto waiting = [](ts::TableId table, ts::ServiceId service = {}) {
    return Waiting{.what = Waiting::For::kTable, .table = table, .service = service};
  };
  if (is_unknown(&pat_.collector, pat_.certainty, now)) return waiting(ts::TableId::kPat);
  for (const auto& service : services_) {
    if (service.pid && is_unknown(named_by_pat(service), service.certainty, now)) {
      return waiting(ts::TableId::kPmt, service.id);
    }
  }
  if (with_sdt_ && is_unknown(&sdt_.collector, sdt_.certainty, now)) {
    return waiting(ts::TableId::kSdt);
  }
  if (with_cat_ && is_unknown(&cat_.collector, cat_.certainty, now))
    return waiting(ts::TableId::kCat);
  for (const auto& [stream, single] : other_sdts_) {
    if (!is_unknown(&single.collector, single.certainty, now)) continue;
    return Waiting{
        .what = Waiting::For::kTable, .table = ts::TableId::kSdtOther, .stream = stream.id};
  }
  if (std::ranges::any_of(orders_, [now](const OrderWatch& watch) { return watch.unknown(now); }))
    return Waiting{Waiting::For::kOrder};
  return {};
}

const SourceTables::Service* SourceTables::find(ts::ServiceId service) const {
  const auto found = std::ranges::lower_bound(services_, service, {}, &Service::id);
  return found != services_.end() && found->id == service ? &*found : nullptr;
}

std::optional<ts::Pid> SourceTables::pmt_pid(ts::ServiceId service) const {
  const auto* found = find(service);
  return found != nullptr ? found->pid : std::nullopt;
}

const ts::TableCollector* SourceTables::named_by_pat(const Service& service) {
  const auto found = std::ranges::find(service.candidates, service.pid, &ts::TableCollector::pid);
  return found == service.candidates.end() ? nullptr : &*found;
}

const ts::Table* SourceTables::pmt(ts::ServiceId service) const {
  const auto* found = find(service);
  const auto* collector = found != nullptr ? named_by_pat(*found) : nullptr;
  return collector != nullptr && collector->table() ? &*collector->table() : nullptr;
}

}  // namespace sfn::engine
