#include "firmware/core/zap/zapper.h"

namespace sfn::zap {
namespace {

// Headers show an access point only some packets after its first.
constexpr Ticks kRecognition = 100ms;

}  // namespace

Zapper::Zapper(ts::ServiceId service, const Timing& timing, Sink sink)
    : timing_(timing), sink_(std::move(sink)), watch_(service) {}

/// A changed table goes out at its own place in the stream, so it is never held past its use.
void Zapper::publish(ts::Pid pid, ts::ByteView section, Instant now) {
  std::vector<ts::Packet> packets;
  ts::packetize(section, pid, packets);
  if (std::exchange(ahead_[pid], packets) != packets)
    delayed_.push_back({.time = now, .table = packets});
}

void Zapper::follow_tables(Instant now) {
  const auto& pmt = watch_.pmt();
  const auto& pat = watch_.pat();
  if (!pmt || !pat) return;
  Tables kept{{ts::Pid::kPat, ahead_[ts::Pid::kPat]}, {watch_.pmt_pid(), ahead_[watch_.pmt_pid()]}};
  ts::for_each_descriptor(*pmt, [&](const ts::Descriptor& descriptor) {
    const auto ca = ts::ca_stream(descriptor);
    if (ca && ahead_.contains(ca->pid)) kept[ca->pid] = ahead_[ca->pid];
  });
  ahead_ = std::move(kept);
  const std::array programs{ts::Program{pmt->id, watch_.pmt_pid()}};
  publish(ts::Pid::kPat, ts::make_pat(ts::StreamId{pat->extension}, pat->version, programs), now);
  publish(watch_.pmt_pid(), ts::make_pmt(*pmt), now);
  last_group_ = last_group_.value_or(now + lead());
}

void Zapper::take(const ts::Packet& packet, Instant now) {
  using Kind = ServiceWatch::Kind;
  const auto seen = watch_.read(packet, now);
  if (seen.changed) follow_tables(now);
  if (seen.kind == Kind::kComponent) delayed_.push_back({now, packet});
  if (const auto pcr = packet.pcr(); pcr && seen.kind == Kind::kPmt) {
    delayed_.push_back({now, ts::Packet::with_pcr(packet.pid(), *pcr)});
  }
  if (seen.kind == Kind::kEcm) {
    ecm_readers_[packet.pid()].read(packet, now, [&](ts::ByteView section, Instant /*began*/) {
      publish(packet.pid(), section, now);
    });
  }
  if (seen.access && last_group_) {
    while (*seen.access - *last_group_ > timing_.greatest) {
      plan_group(std::clamp(*seen.access - timing_.least, *last_group_ + timing_.least,
                            *last_group_ + timing_.greatest));
    }
    if (*seen.access - *last_group_ >= timing_.least) plan_group(*seen.access);
  }
  advance(now);
}

/// From the PAT to the access point.
Ticks Zapper::lead() const {
  Ticks psi{};
  Ticks ecms{};
  for (const auto& [pid, packets] : ahead_) {
    if (pid == ts::Pid::kPat || pid == watch_.pmt_pid()) {
      psi += timing_.with_size(pid == ts::Pid::kPat ? timing_.pat : timing_.pmt, packets.size());
    } else {
      ecms = std::max(ecms, timing_.with_size(timing_.ecm, packets.size()));
    }
  }
  return psi + ecms;
}

void Zapper::plan_group(Instant access) {
  last_group_ = access;
  const Instant pat = access - lead();
  const Instant pmt = pat + timing_.with_size(timing_.pat, ahead_[ts::Pid::kPat].size());
  const auto own = ahead_.find(watch_.pmt_pid());
  const Instant ecm =
      pmt + timing_.with_size(timing_.pmt, own == ahead_.end() ? 1 : own->second.size());
  for (const auto& [pid, packets] : ahead_) {
    const Instant psi = pid == ts::Pid::kPat ? pat : pmt;
    planned_.emplace(pid == ts::Pid::kPat || pid == watch_.pmt_pid() ? psi : ecm, pid);
  }
}

void Zapper::advance(Instant now) {
  // After a long silence there is nothing to catch up on.
  if (last_group_ && now - *last_group_ > 4 * timing_.greatest + kRecognition)
    last_group_ = now - timing_.greatest;
  while (last_group_ && now - *last_group_ > timing_.greatest + timing_.least + kRecognition) {
    plan_group(*last_group_ + timing_.greatest);
  }
  release(now - lead() - timing_.greatest - kRecognition);
}

void Zapper::send_table(ts::Pid pid, Instant time) {
  for (ts::Packet packet : current_[pid]) {
    packet.set_counter(counters_[pid]++);
    sink_(packet, time);
  }
}

void Zapper::release(Instant until) {
  while (!delayed_.empty() && (delayed_.front().time <= until || delayed_.size() > kMostDelayed)) {
    Delayed& front = delayed_.front();
    for (; !planned_.empty() && planned_.begin()->first <= front.time;
         planned_.erase(planned_.begin())) {
      send_table(planned_.begin()->second, std::max(planned_.begin()->first, released_));
    }
    released_ = front.time;
    if (front.table.empty()) {
      if (counters_.contains(front.packet.pid()) && !front.packet.has_payload()) {
        front.packet.set_counter(counters_[front.packet.pid()] - 1);
      }
      sink_(front.packet, front.time);
    } else {
      const ts::Pid pid = front.table.front().pid();
      current_[pid] = std::move(front.table);
      send_table(pid, front.time);
    }
    delayed_.pop_front();
  }
  // Tables are not sent into a service that has stopped.
  if (delayed_.empty()) planned_.erase(planned_.begin(), planned_.lower_bound(until));
}

}  // namespace sfn::zap
