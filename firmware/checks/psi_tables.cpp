#include "firmware/checks/psi_tables.h"

#include <utility>

#include "firmware/core/ts/text.h"

namespace sfn::analysis {
namespace {

// The longest PAT could list 64,000; no multiplex has a tenth of this.
constexpr std::size_t kMostPrograms = 4096;

}  // namespace

PsiTables::PsiTables()
    : pat_(ts::SectionFilter::for_table(ts::Pid::kPat, ts::TableId::kPat)),
      cat_(ts::SectionFilter::for_table(ts::Pid::kCat, ts::TableId::kCat)),
      sdt_(ts::SectionFilter::for_table(ts::Pid::kSdt, ts::TableId::kSdt)),
      nit_(ts::SectionFilter::for_table(ts::Pid::kNit, ts::TableId::kNit)) {
  for (const auto* collector : {&pat_, &cat_, &sdt_, &nit_}) readers_[collector->pid()];
}

bool PsiTables::read(const ts::Packet& packet) {
  const auto reader = readers_.find(packet.pid());
  if (reader == readers_.end() || packet.errored()) return false;
  bool changed = false;
  reader->second.read(packet, {}, [&](ts::ByteView bytes, Instant /*began*/) {
    if (const auto section = ts::Section::check(bytes)) changed |= take(packet.pid(), *section);
  });
  return changed;
}

bool PsiTables::take(ts::Pid pid, const ts::Section& section) {
  const auto fresh = [&](ts::TableCollector& collector) -> const ts::Table* {
    const bool changed = collector.take(pid, section, {}) == ts::TableCollector::Outcome::kChanged;
    const auto& table = collector.table();
    return changed && table ? &*table : nullptr;
  };
  const ts::ServiceId service{section.header().extension};
  const auto pmt = pmt_collectors_.find(service);
  if (const auto* pat = fresh(pat_)) {
    follow_pat(*pat);
  } else if (const auto* cat = fresh(cat_)) {
    cat_descriptors_ = ts::parse_cat(*cat);
  } else if (const auto* sdt = fresh(sdt_)) {
    parsed_sdt_ = ts::parse_sdt(*sdt);
  } else if (const auto* table = pmt != pmt_collectors_.end() ? fresh(pmt->second) : nullptr) {
    pmts_[service] = ts::parse_pmt(*table);
  } else {
    return fresh(nit_) != nullptr;
  }
  return true;
}

void PsiTables::follow_pat(const ts::Table& table) {
  stream_ = ts::StreamId{table.extension};
  programs_.clear();
  auto before = std::exchange(pmt_collectors_, {});
  for (const auto& program : ts::parse_pat(table)) {
    const auto [id, pid] = program;
    if (pmt_collectors_.contains(id) || programs_.size() == kMostPrograms) continue;
    programs_.push_back(program);
    readers_[pid];
    if (const auto known = before.find(id); known != before.end() && known->second.pid() == pid) {
      pmt_collectors_.insert(before.extract(known));
    } else {
      pmt_collectors_.emplace(id,
                              ts::SectionFilter::for_table(pid, ts::TableId::kPmt, ts::number(id)));
    }
  }
  for (const auto& gone : before) pmts_.erase(gone.first);
}

bool PsiTables::is_pmt_pid(ts::Pid pid) const {
  return readers_.contains(pid) && std::ranges::count(programs_, pid, &ts::Program::pmt_pid) > 0;
}

std::optional<ts::Nit> PsiTables::nit() const {
  const auto& table = nit_.table();
  return table ? std::optional{ts::parse_nit(*table)} : std::nullopt;
}

int PsiTables::type_of(ts::ServiceId service) const {
  const ts::ServiceEntry* own = entry(service);
  const auto label = own != nullptr ? ts::service_label(own->descriptors) : std::nullopt;
  return label.value_or(ts::ServiceLabel{}).type;
}

std::string PsiTables::name_of(ts::ServiceId service) const {
  const auto* own = entry(service);
  const auto label = own != nullptr ? ts::service_label(own->descriptors) : std::nullopt;
  return label ? ts::decode_text(label->name) : "";
}

const ts::ServiceEntry* PsiTables::entry(ts::ServiceId service) const {
  if (!parsed_sdt_) return nullptr;
  const auto found = std::ranges::find(parsed_sdt_->services, service, &ts::ServiceEntry::id);
  return found == parsed_sdt_->services.end() ? nullptr : &*found;
}

std::vector<ts::Pid> pids_of(const ts::Pmt& pmt) {
  std::vector<ts::Pid> pids;
  ts::Pmt copy = pmt;
  ts::remap_pids(copy, [&](ts::Pid pid) {
    if (std::ranges::count(pids, pid) == 0) pids.push_back(pid);
    return pid;
  });
  return pids;
}

}  // namespace sfn::analysis
