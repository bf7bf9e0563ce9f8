#include "firmware/survey/table_watch.h"

#include "firmware/core/ts/links.h"
#include "firmware/survey/applications.h"

namespace sfn::analysis {

Ticks TableFacts::gap(ts::TableId table, std::uint16_t extension) const {
  const auto found = gaps.find({table, extension});
  return found == gaps.end() ? 0s : found->second;
}

TableWatch::TableWatch() {
  for (const ts::Pid pid : {ts::Pid::kPat, ts::Pid::kCat, ts::Pid::kSdt, ts::Pid::kEit})
    readers_[pid];
}

void TableWatch::follow(const PsiTables& psi) {
  for (const auto& program : psi.programs()) readers_[program.pmt_pid];
  for (const auto& [id, pmt] : psi.pmts()) {
    for (const auto& component : pmt.components) {
      if (!carries_applications(component)) continue;
      readers_.try_emplace(component.pid, Reader{Kind::kApplications});
      note_names(component.pid, services_named_in(pmt));
    }
  }
}

void TableWatch::take(const ts::Packet& packet, Ticks now) {
  const auto found = readers_.find(packet.pid());
  if (found == readers_.end() || packet.errored()) return;
  Reader& reader = found->second;
  reader.sections.read(packet, Instant{now}, [&](ts::ByteView bytes, Instant /*began*/) {
    if (reader.kind == Kind::kApplications) {
      note_names(packet.pid(), services_named_in(bytes));
    } else if (const auto section = ts::Section::check(bytes); section && section->current()) {
      time(*section, now);
      note_links(*section);
    }
  });
}

void TableWatch::time(const ts::Section& section, Ticks now) {
  const auto header = section.header();
  if (header.table > ts::TableId::kSdtOther || seen_.size() == kMostFacts) return;
  const bool one_of_many =
      header.table == ts::TableId::kPmt || header.table == ts::TableId::kSdtOther;
  const TableFacts::Key key{header.table, one_of_many ? header.extension : 0};
  const auto [last, first] = seen_.try_emplace({key, header.number}, now);
  if (!first) facts_.gaps[key] = std::max(facts_.gaps[key], now - std::exchange(last->second, now));
}

void TableWatch::note_links(const ts::Section& section) {
  const auto note = [](std::set<ts::ServiceAddress>& known, const ts::ServiceAddress& address) {
    if (known.size() < kMostFacts) known.insert(address);
    return address;
  };
  const auto note_link = [&](const ts::ServiceAddress& target) {
    return note(facts_.linked, target);
  };
  const auto header = section.header();
  if (header.table == ts::TableId::kSdt || header.table == ts::TableId::kSdtOther) {
    auto sdt =
        ts::parse_sdt({header.extension, 0, {{section.body().begin(), section.body().end()}}});
    for (auto& entry : sdt.services) {
      ts::readdress_links(entry.descriptors,
                          note(facts_.described, {{sdt.original_network, sdt.stream}, entry.id}),
                          note_link);
    }
  } else if (header.table >= ts::TableId::kEitPresentFollowing &&
             header.table <= ts::TableId::kEitLast &&
             section.bytes().size() >= ts::kEitHeaderSize + ts::kCrcSize) {
    ts::Bytes copy{section.bytes().begin(), section.bytes().end()};
    ts::readdress_event_links(copy, note_link);
  }
}

void TableWatch::note_names(ts::Pid pid, std::span<const ts::ServiceAddress> names) {
  constexpr std::size_t kMostOnAPid = kMostFacts / 256;
  for (const auto& name : names) {
    if (facts_.named[pid].size() < kMostOnAPid) facts_.named[pid].insert(name);
  }
}

TableFacts TableWatch::finish(Ticks end) {
  // A table that came only once has stayed away at least this long.
  for (const auto& [place, seen] : seen_)
    facts_.gaps.try_emplace(place.first, std::max(seen, end - seen));
  return std::move(facts_);
}

}  // namespace sfn::analysis
