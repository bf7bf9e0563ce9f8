#include "firmware/survey/survey.h"

#include "firmware/survey/probe.h"

namespace sfn::analysis {
namespace {

constexpr std::size_t kTimestampsShown = 3;
constexpr std::int64_t kFewestForASpan = 100;

void note(const dvbt2::T2miItem& item, T2miSurvey& t2mi) {
  if (item.plp && item.header) t2mi.headers[*item.plp] = *item.header;
  if (item.l1) {
    t2mi.l1 = item.l1;
    ++t2mi.frames;
  }
  auto& timestamps = t2mi.timestamps;
  if (item.timestamp && timestamps.size() < kTimestampsShown &&
      (timestamps.empty() || timestamps.back() != *item.timestamp)) {
    timestamps.push_back(*item.timestamp);
  }
  if (const auto loop = item.addressing ? ts::parse_addressing(*item.addressing) : std::nullopt) {
    for (const auto& tx : *loop) t2mi.transmitters[tx.id] = tx;
  }
}

}  // namespace

Surveyor::Surveyor(std::optional<Period> spacing)
    : clock_(spacing,
             [this](const ts::Packet& packet, Position at) { take_timed(packet, at.time); }) {}

void Surveyor::take(const ts::Packet& packet) {
  clock_.take(packet);
  ++position_;
  if (packet.errored()) {
    ++survey_.errored;
    return;
  }
  auto& use = survey_.pids[packet.pid()];
  ++use.packets;
  t2mi_.take(packet);
  use.scrambled |= packet.scrambled();
  use.has_payload |= packet.has_payload();
  if (const auto pcr = packet.pcr()) {
    ++use.pcrs;
    survey_.clocks[packet.pid()].take_pcr(position_, *pcr);
    if (survey_.date && !use.off_date) {
      use.off_date = *pcr - ts::Pcr{Epoch{}.instant(*survey_.date).time_since_epoch()};
    }
  }
  if (survey_.psi.read(packet)) tables_.follow(survey_.psi);
  if (auto mip = packet.unit_start() ? dvbt::parse_mip(packet) : std::nullopt) {
    if (const auto date = survey_.date) {
      for (auto& clock : survey_.clocks)
        clock.second.take_mip(position_, *mip, Epoch{}.instant(*date));
    }
    survey_.mips[packet.pid()] = std::move(*mip);
  }
  if (packet.pid() != ts::Pid::kTdt || survey_.date) return;
  time_tables_.read(packet, {}, [&](ts::ByteView section, Instant /*began*/) {
    if (!survey_.date) survey_.date = ts::parse_time_table(section);
  });
}

void Surveyor::take_timed(const ts::Packet& packet, Ticks now) {
  if (packet.errored() || packet.pid() == ts::Pid::kNull) return;
  tables_.take(packet, now);
  auto& use = survey_.pids[packet.pid()];
  use.first = use.first.value_or(now);
  if (std::exchange(use.last, now) / 1s != now / 1s) use.in_last_second = 0;
  use.in_busiest_second = std::max(use.in_busiest_second, ++use.in_last_second);
}

StreamSurvey Surveyor::finish() {
  clock_.finish();
  survey_.end = clock_.end();
  survey_.tables = tables_.finish(survey_.end.time);
  survey_.t2mi_pids = t2mi_.pids();
  survey_.sis_pids = t2mi_.sis_pids();
  for (const auto& [service, pmt] : survey_.psi.pmts()) {
    for (const auto& component : pmt.components) {
      if (dvbt2::is_t2mi(component)) survey_.t2mi_pids.insert(component.pid);
      if (dvbt2::is_sis(component)) survey_.sis_pids.insert(component.pid);
    }
  }
  return std::move(survey_);
}

BitRate StreamSurvey::rate(std::int64_t packets) const {
  return end.time > 0s ? BitRate::of(packets * ts::kPacketBits, Period{end.time.count(), 1})
                       : BitRate{};
}

BitRate StreamSurvey::rate_of(std::span<const ts::Pid> some) const {
  std::int64_t packets = 0;
  Ticks first = end.time;
  Ticks last{};
  for (const auto pid : some) {
    const auto use = pids.find(pid);
    if (use == pids.end()) continue;
    packets += use->second.packets;
    first = std::min(first, use->second.first.value_or(first));
    last = std::max(last, use->second.last);
  }
  // A few packets say little of how long they took.
  if (packets < kFewestForASpan || last - first < 1s) return rate(packets);
  return BitRate::of(packets * ts::kPacketBits, Period{(last - first).count(), 1});
}

BitRate StreamSurvey::peak_of(std::span<const ts::Pid> some) const {
  std::int64_t packets = 0;
  for (const auto pid : some) {
    if (const auto use = pids.find(pid); use != pids.end())
      packets += use->second.in_busiest_second;
  }
  return std::max(BitRate{end.time > 0s ? packets * ts::kPacketBits : 0}, rate_of(some));
}

std::vector<ts::Pid> StreamSurvey::unnamed_pids() const {
  using ts::Pid;
  std::set<Pid> named{Pid::kPat, Pid::kCat, Pid::kNit, Pid::kSdt, Pid::kEit, Pid::kTdt, Pid::kNull};
  for (const auto& program : psi.programs()) named.insert(program.pmt_pid);
  for (const auto& entry : psi.pmts())
    std::ranges::copy(pids_of(entry.second), std::inserter(named, named.end()));
  for (const auto& descriptor : psi.cat().value_or(ts::Descriptors{})) {
    if (const auto ca = ts::ca_stream(descriptor)) named.insert(ca->pid);
  }
  std::vector<Pid> found;
  for (const auto& [pid, use] : pids) {
    if (use.has_payload && !named.contains(pid) && !mips.contains(pid)) found.push_back(pid);
  }
  return found;
}

bool StreamSurvey::is_timing_service(const ts::Pmt& pmt) const {
  const auto clock = pids.find(pmt.pcr_pid);
  return clock != pids.end() && clock->second.pcrs > 0 && !clock->second.has_payload &&
         std::ranges::all_of(pmt.components, [&](const ts::Component& component) {
           return component.stream_type == 0x05 || mips.contains(component.pid) ||
                  !pids.contains(component.pid);
         });
}

std::vector<ts::Pid> StreamSurvey::reference_pids() const {
  std::vector<ts::Pid> found;
  for (const auto& [pid, use] : pids) {
    // With payload it is a component, though perhaps of a service whose PMT was not seen.
    if (use.pcrs >= 2 && (!use.has_payload || psi.has_psi())) found.push_back(pid);
  }
  for (const auto& entry : psi.pmts()) {
    if (is_timing_service(entry.second)) continue;
    for (const auto pid : pids_of(entry.second)) std::erase(found, pid);
  }
  std::ranges::stable_sort(found, {}, [&](ts::Pid pid) {
    return std::chrono::abs(pids.at(pid).off_date.value_or(24h));
  });
  return found;
}

Survey survey(file::Recording& recording, std::vector<channel::PublicKey> keys) {
  const Probe found = probe(recording);
  recording.start_last_pass();
  return survey([&](const auto& visit) { recording.scan(visit); }, found, std::move(keys));
}

Survey survey(const Scan& scan, const Probe& found, std::vector<channel::PublicKey> keys) {
  Surveyor outer{found.spacing};
  T2miSurvey t2mi;
  dvbt2::T2miDemux demux;
  ChannelSurveyor channels{std::move(keys)};
  std::map<dvbt2::PlpId, Surveyor> plps;
  scan([&](const ts::Packet& packet) {
    outer.take(packet);
    channels.take(packet);
    if (packet.pid() != found.t2mi_pid) return true;
    demux.read(packet, [&](const dvbt2::T2miItem& item) {
      note(item, t2mi);
      if (!item.plp) return;
      Surveyor& plp = plps.try_emplace(*item.plp, std::nullopt).first->second;
      for (const auto& inner : item.packets) plp.take(inner);
    });
    return true;
  });

  Survey result{outer.finish(), {}, channels.finish()};
  if (!found.t2mi_pid) return result;
  t2mi.pid = *found.t2mi_pid;
  for (auto& [id, plp] : plps) t2mi.plps.emplace(id, plp.finish());
  result.t2mi = std::move(t2mi);
  return result;
}

}  // namespace sfn::analysis
