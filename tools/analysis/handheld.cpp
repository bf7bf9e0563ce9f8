#include "tools/analysis/handheld.h"

#include <utility>

namespace sfn::analysis {

std::optional<ts::Pid> mpe_pid(const PsiTables& psi, ts::ServiceId service) {
  const auto pmt = psi.pmts().find(service);
  if (pmt == psi.pmts().end()) return {};
  const auto found = std::ranges::find_if(pmt->second.components, ts::carries_mpe);
  return found == pmt->second.components.end() ? std::nullopt : std::optional{found->pid};
}

Handheld::Handheld(const Settings& settings)
    : settings_(settings), nit_(ts::SectionFilter::for_table(ts::Pid::kNit, ts::TableId::kNit)) {}

void Handheld::hear(const ts::Packet& packet, Instant now, Hertz frequency) {
  if (!tuned_) tuned_ = frequency;
  if (change_ && now >= change_->at) make_change(now);
  if (now < scanning_until_) return;
  const bool on_frequency = tuned_ == frequency;
  if (packet.pid() == ts::Pid::kNit && settings_.reads_nit && on_frequency) read_nit(packet, now);
  if (now < asleep_until_) return;
  if (!on_frequency) {
    // An announced time is rounded down, so the new signal may be a moment away.
    if (report_.retunes > 0 && now - scanning_until_ < 2s) return;
    ++report_.scans;
    tuned_ = frequency;
    scanning_until_ = now + settings_.scan;
    return;
  }
  ++report_.packets_awake;
  read_psi(packet);
  if (packet.pid() != pid_) return;
  sections_.read(packet, now,
                 [&](ts::ByteView bytes, Instant began) { read_section(bytes, began); });
}

void Handheld::make_change(Instant now) {
  const Change change = std::exchange(change_, {}).value();
  if (tuned_ != change.frequency) {
    ++report_.retunes;
    tuned_ = change.frequency;
    scanning_until_ = now + settings_.retune;
  }
  settings_.service = change.service.value_or(settings_.service);
  if (change.pid) pid_ = change.pid;
  sections_ = {};
  // Without a handover it has to stay awake for the new PMT.
  asleep_until_ = change.next_burst.value_or(now);
}

void Handheld::read_psi(const ts::Packet& packet) {
  if (!psi_.read(packet)) return;
  // A handover is newer than the PMT that the receiver had when it fell asleep.
  const auto pid = mpe_pid(psi_, settings_.service);
  if (pid && std::exchange(listed_pid_, pid) != pid) pid_ = pid;
}

void Handheld::read_nit(const ts::Packet& packet, Instant now) {
  nit_sections_.read(packet, now, [&](ts::ByteView bytes, Instant began) {
    const auto section = ts::Section::check(bytes);
    if (!section ||
        nit_.take(ts::Pid::kNit, *section, began) != ts::TableCollector::Outcome::kChanged)
      return;
    const auto notice =
        ts::find_change_notice(ts::parse_nit(nit_.table().value()).descriptors, settings_.codes);
    if (!notice) return;
    report_.heard_nit = true;
    if (!change_) change_ = {.at = now + notice->time_left, .frequency = notice->frequency};
    for (const auto& [id, afterwards] : notice->services) {
      if (id == settings_.service) change_->service = afterwards;
    }
  });
}

void Handheld::read_section(ts::ByteView bytes, Instant began) {
  const auto section = ts::Section::check(bytes);
  if (!section || !pid_) return;
  if (const auto real_time = ts::real_time_of(bytes)) {
    report_.datagrams += ts::TableId{bytes[0]} == ts::kMpeTable ? 1 : 0;
    report_.first_datagram = report_.first_datagram.value_or(began);
    if (!real_time->ends_burst) return;
    const Instant announced = change_ ? change_->next_burst.value_or(kNever) : kNever;
    asleep_until_ = real_time->to_next_burst > 0s ? began + real_time->to_next_burst : announced;
    return;
  }
  const auto filter = ts::SectionFilter::for_table(*pid_, settings_.codes.table);
  if (!settings_.reads_handover || filter.match(*pid_, bytes) != ts::SectionFilter::Match::kPassed)
    return;
  const auto handover = ts::parse_handover(*section);
  if (!handover) return;
  report_.heard_handover = true;
  Change change{began + handover->to_change, handover->frequency, pid_,
                began + handover->to_next_burst, change_ ? change_->service : std::nullopt};
  for (const auto& [pid, afterwards] : handover->pids) {
    if (pid == pid_) change.pid = afterwards;
  }
  // Later copies have waited longer, so the first is the truest.
  if (!change_ || !change_->next_burst || *change_->next_burst <= began) change_ = change;
}

}  // namespace sfn::analysis
