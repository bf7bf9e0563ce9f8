#include "tools/headend/bouquet.h"

#include <fmt/core.h>

#include "firmware/core/ts/crc.h"
#include "firmware/core/ts/text.h"

namespace sfn::headend {
namespace {

// The PAT, CAT and PMTs go every round; the SDT, EIT present/following and TDT every ten.
constexpr Ticks kRound = 100ms;
constexpr std::size_t kRoundsPerCycle = 10;
constexpr std::size_t kMostBouquetServices = 253;  // One PAT section.
constexpr std::size_t kMostQueuedTablePackets = 8192;
constexpr ts::ServiceId kFirstFillerId{0x7001};
constexpr ts::Pid kFirstFillerPid{0x1800};

bool is_sliced(const ts::Pmt& pmt) { return pmt.pcr_pid == ts::Pid::kNull; }

}  // namespace

ts::Pid Bouquet::claim(ts::Pid wanted) {
  constexpr std::size_t kFirst = ts::index(ts::Pid::kFirstFree);
  constexpr std::size_t kCount = ts::index(ts::Pid::kNull) - kFirst;
  for (std::size_t tried = 0; tried < kCount; ++tried) {
    const auto pid = static_cast<ts::Pid>(
        kFirst + (std::max(ts::index(wanted), kFirst) - kFirst + tried) % kCount);
    if (taken_pids_.insert(pid).second) return pid;
  }
  throw std::runtime_error{"the inputs use more PIDs than one stream has"};
}

ts::ServiceId Bouquet::claim(ts::ServiceId wanted) {
  if (taken_ids_.size() == kMostBouquetServices) {
    throw std::runtime_error{fmt::format("a feed has at most {} services", kMostBouquetServices)};
  }
  while (!taken_ids_.insert(wanted).second)
    wanted = static_cast<ts::ServiceId>(ts::number(wanted) % 0xFFFF + 1);
  return wanted;
}

Bouquet::Member::Member(Bouquet& bouquet, TimedInput& input)
    : bouquet_(bouquet), input_(input), psi_(input.first_tables()) {
  std::set<ts::Pid> wanted = input.first_pids();
  wanted.erase(wanted.begin(), wanted.lower_bound(ts::Pid::kFirstFree));
  for (const auto& program : psi_.programs()) wanted.insert(program.pmt_pid);
  for (const auto& entry : psi_.pmts()) {
    for (const auto own : analysis::pids_of(entry.second)) wanted.insert(own);
  }
  wanted.erase(ts::Pid::kNull);
  // What is free is kept first, so that a renumbered one does not take it.
  for (const bool free_only : {true, false}) {
    for (const auto own : wanted) {
      if (!free_only || (own >= ts::Pid::kFirstFree && !bouquet.taken_pids_.contains(own)))
        pid(own);
    }
    for (const auto& program : psi_.programs()) {
      if (!free_only || !bouquet.taken_ids_.contains(program.id)) id(program.id);
    }
  }
}

ts::Pid Bouquet::Member::pid(ts::Pid own) {
  const auto known = pids_.find(own);
  return known != pids_.end() ? known->second : pids_[own] = bouquet_.claim(own);
}

ts::ServiceId Bouquet::Member::id(ts::ServiceId own) {
  const auto known = ids_.find(own);
  return known != ids_.end() ? known->second : ids_[own] = bouquet_.claim(own);
}

void Bouquet::Member::take_section(ts::Pid pid, ts::ByteView bytes, Instant time) {
  const ts::TableId table{bytes[0]};
  if (pid == ts::Pid::kTdt) {
    if (table == ts::TableId::kTot && ts::parse_time_table(bytes)) {
      bouquet_.tot_.assign(bytes.begin(), bytes.end());
    }
    return;
  }
  const auto section = ts::Section::check(bytes);
  const bool present_following = table == ts::TableId::kEitPresentFollowing;
  if (!section || section->body().size() < 6 || !(present_following || bytes[0] >> 4U == 5)) return;
  const auto service = ids_.find(ts::ServiceId{section->header().extension});
  if (service == ids_.end()) return;
  ts::Bytes moved{bytes.begin(), bytes.end()};
  ts::readdress_eit(moved, service->second, bouquet_.stream(), bouquet_.network());
  if (present_following) {
    bouquet_.present_following_[{service->second, section->header().number % 2}] = std::move(moved);
    return;
  }
  if (bouquet_.queue_.empty()) bouquet_.queued_for_ = std::min(time, bouquet_.next_round_);
  if (bouquet_.queue_.size() < kMostQueuedTablePackets) bouquet_.send(moved, ts::Pid::kEit);
}

bool Bouquet::Member::passes(ts::Packet& packet, Instant time) {
  const ts::Pid own = packet.pid();
  psi_.read(packet);
  if (own == ts::Pid::kEit || own == ts::Pid::kTdt) {
    (own == ts::Pid::kEit ? eit_ : time_tables_)
        .read(packet, time,
              [&](ts::ByteView bytes, Instant /*began*/) { take_section(own, bytes, time); });
  }
  if (own < ts::Pid::kFirstFree && !pids_.contains(own) && !psi_.is_pmt_pid(own)) {
    return own == ts::Pid::kNit && this == &bouquet_.members_.front();
  }
  bouquet_.has_scrambling_ |= packet.scrambled();
  if (psi_.is_pmt_pid(own)) {
    const auto pcr = packet.pcr();
    if (!pcr) return false;
    packet = ts::Packet::with_pcr(own, *pcr, bouquet_.counters_[pid(own)] - 1);
  }
  packet.set_pid(pid(own));
  return true;
}

Instant Bouquet::Member::due() {
  while (!due_) {
    const Instant time = input_.due();
    if (time == kNever) return kNever;
    packet_ = input_.pop();
    if (passes(packet_, time)) due_ = time;
  }
  return *due_;
}

ts::Packet Bouquet::Member::pop() {
  due();
  due_.reset();
  return packet_;
}

Flow& Bouquet::add(TimedInput& input) { return members_.emplace_back(*this, input); }

ts::Pid Bouquet::add_filler() {
  ts::Pmt pmt;
  pmt.id = claim(kFirstFillerId);
  const ts::Pid pmt_pid = claim(kFirstFillerPid);
  pmt.pcr_pid = claim(kFirstFillerPid);
  pmt.components = {{.stream_type = 0x06, .pid = pmt.pcr_pid, .descriptors = {}}};
  return fillers_.emplace_back(pmt_pid, pmt).second.pcr_pid;
}

ts::Pid Bouquet::add_sliced() {
  const ts::Pid pid = add_filler();
  ts::Pmt& pmt = fillers_.back().second;
  pmt.pcr_pid = ts::Pid::kNull;
  pmt.components.front().stream_type = 0x90;
  return pid;
}

ts::NetworkId Bouquet::network() const {
  const auto& sdt = members_.front().input_.first_tables().sdt();
  return sdt ? sdt->original_network : ts::NetworkId{0xFF01};  // For temporary private use.
}

template <class Make>
std::vector<ts::Bytes> Bouquet::versioned(Versioned& table, const Make& make) {
  if (auto content = make(0); !table.sent || content != table.content) {
    table.version += table.sent ? 1 : 0;
    table.content = std::move(content);
    table.sent = true;
  }
  return make(table.version);
}

void Bouquet::send(ts::ByteView section, ts::Pid pid) {
  std::vector<ts::Packet> packets;
  ts::packetize(section, pid, packets);
  queue_.insert(queue_.end(), packets.begin(), packets.end());
}

void Bouquet::send_psi() {
  std::vector<ts::Program> programs;
  auto pmts = fillers_;
  // Scrambled packets need a CAT, even an empty one (TR 101 290, 2.6).
  auto emms = has_scrambling_ ? std::optional{ts::Descriptors{}} : std::nullopt;
  for (Member& member : members_) {
    const auto remap = [&](ts::Pid own) { return member.pid(own); };
    for (const auto& [own_id, own_pid] : member.psi_.programs()) {
      programs.push_back({member.id(own_id), remap(own_pid)});
      const auto pmt = member.psi_.pmts().find(own_id);
      if (pmt == member.psi_.pmts().end()) continue;
      ts::Pmt& moved = pmts.emplace_back(remap(own_pid), pmt->second).second;
      moved.id = programs.back().id;
      ts::remap_pids(moved, remap);
    }
    const auto& cat = member.psi_.cat();
    if (!cat) continue;
    if (!emms) emms.emplace();
    for (auto descriptor : *cat) {
      if (const auto ca = ts::ca_stream(descriptor)) ts::set_ca_pid(descriptor, remap(ca->pid));
      emms->push_back(descriptor);
    }
  }
  for (const auto& [pid, pmt] : fillers_) programs.push_back({pmt.id, pid});

  const auto pat = [&](unsigned version) {
    return std::vector<ts::Bytes>{ts::make_pat(stream(), version, programs)};
  };
  send(versioned(pat_, pat).front(), ts::Pid::kPat);
  for (const auto& [pid, pmt] : pmts) send(ts::make_pmt(pmt), pid);
  if (!emms) return;
  const auto cat = [&](unsigned version) {
    return std::vector<ts::Bytes>{ts::make_cat(version, *emms)};
  };
  send(versioned(cat_, cat).front(), ts::Pid::kCat);
}

void Bouquet::send_sdt(std::size_t turn) {
  ts::Sdt sdt{.stream = stream(), .original_network = network()};
  for (Member& member : members_) {
    for (const auto& program : member.psi_.programs()) {
      const auto* known = member.psi_.entry(program.id);
      sdt.services.push_back(known != nullptr ? *known
                                              : ts::ServiceEntry{.running_status = ts::kRunning});
      sdt.services.back().id = member.id(program.id);
    }
  }
  for (const auto& filler : fillers_) {
    const ts::ServiceLabel label{
        .type = 0x0C,
        .provider = {},
        .name = ts::encode_text(is_sliced(filler.second) ? "DVB-H" : "Filler")};
    sdt.services.push_back({.id = filler.second.id,
                            .running_status = ts::kRunning,
                            .descriptors = {ts::describe(label)}});
  }
  const auto sections = versioned(sdt_, [&](unsigned version) {
    sdt.version = version;
    return ts::make_sdt(sdt);
  });
  for (std::size_t i = turn; i < sections.size(); i += kRoundsPerCycle)
    send(sections[i], ts::Pid::kSdt);
}

void Bouquet::send_time_and_events(std::size_t turn) {
  for (const auto& [key, section] : present_following_) {
    if ((ts::number(key.first) + key.second * kRoundsPerCycle / 2) % kRoundsPerCycle == turn) {
      send(section, ts::Pid::kEit);
    }
  }
  const Utc now = epoch_.utc(queued_for_);
  if (turn == 0) send(ts::make_tdt(now), ts::Pid::kTdt);
  if (turn == 1 && !tot_.empty()) {
    ts::set_tot_time(tot_, now);
    send(tot_, ts::Pid::kTdt);
  }
}

void Bouquet::run_round() {
  queued_for_ = next_round_;
  next_round_ += kRound;
  const auto turn = static_cast<std::size_t>(round_++) % kRoundsPerCycle;
  send_psi();
  send_sdt(turn);
  send_time_and_events(turn);
}

ts::Packet Bouquet::pop() {
  if (queue_.empty()) run_round();
  ts::Packet packet = queue_.front();
  queue_.pop_front();
  packet.set_counter(counters_[packet.pid()]++);
  return packet;
}

std::vector<std::string> Bouquet::describe() const {
  std::vector<std::string> lines;
  for (const Member& member : members_) {
    for (const auto& [own, given] : member.ids_) {
      lines.push_back(
          fmt::format("service {} from {}{}", ts::number(given), member.input_.name(),
                      own == given ? "" : fmt::format(", where it is {}", ts::number(own))));
    }
    for (const auto& [own, given] : member.pids_) {
      if (own == given) continue;
      lines.push_back(fmt::format(
          "PID {} of {} is {}, so it becomes {}", ts::to_string(own), member.input_.name(),
          own < ts::Pid::kFirstFree ? "reserved" : "taken", ts::to_string(given)));
    }
    const analysis::PsiTables& first = member.input_.first_tables();
    for (const auto& program : first.programs()) {
      const auto pmt = first.pmts().find(program.id);
      const std::string service =
          fmt::format("service {} of {}", ts::number(program.id), member.input_.name());
      if (pmt == first.pmts().end()) {
        lines.push_back(service + " has no PMT; a site that keeps it waits out its table memory");
      } else if (const ts::Pid pid = member.input_.clock_pid(pmt->second);
                 pid != pmt->second.pcr_pid && pid != ts::Pid::kNull) {
        lines.push_back(fmt::format("{} names no PID that has PCRs, so it is timed by those on {}",
                                    service, ts::to_string(pid)));
      }
    }
  }
  for (const auto& [pid, pmt] : fillers_) {
    if (!is_sliced(pmt)) continue;
    lines.push_back(fmt::format("service {} is time-sliced, on PID {}", ts::number(pmt.id),
                                ts::to_string(pmt.components.front().pid)));
  }
  return lines;
}

}  // namespace sfn::headend
