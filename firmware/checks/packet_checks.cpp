#include "firmware/checks/packet_checks.h"

#include <bitstream/mpeg/pes.h>
#include <fmt/core.h>

#include <cmath>

#include "firmware/core/time/calendar.h"
#include "firmware/core/ts/component.h"

namespace sfn::analysis {
namespace {

// About a second of PCRs: short enough for the clock's drift not to count as inaccuracy.
constexpr std::size_t kPcrsPerFit = 24;

bool must_keep_coming(const ts::Component& component) {
  const auto* language = ts::find(component.descriptors, ts::Tag::kLanguage);
  const bool supplementary =
      language != nullptr && language->body.size() >= 4 && language->body[3] > 0;
  const auto type = ts::type_of(component);
  return type == ts::ComponentType::kVideo || (type == ts::ComponentType::kAudio && !supplementary);
}

/// A duplicate has every byte of the packet before, but for the PCR (ISO/IEC 13818-1, 2.4.3.3).
bool is_duplicate(ts::Packet packet, const ts::Packet& before) {
  if (before.pcr()) {
    std::copy(&before.bytes[TS_HEADER_SIZE_AF], &before.bytes[TS_HEADER_SIZE_PCR],
              &packet.bytes[TS_HEADER_SIZE_AF]);
  }
  return packet == before;
}

std::string about(ts::Pid pid, std::string_view what) {
  return fmt::format("PID {}: {}", ts::to_string(pid), what);
}

}  // namespace

PacketChecks::PacketChecks(Findings& findings) : findings_(findings) {
  findings.offer(Check::kSyncLoss, Check::kCat);
  for (const auto check :
       {Check::kSyncLoss, Check::kSyncByte, Check::kContinuity, Check::kTransport}) {
    findings.test(check);
  }
}

bool PacketChecks::take(const ts::Packet& packet, Position at) {
  bad_syncs_ = packet.bytes[0] == ts::kSyncByte ? 0 : bad_syncs_ + 1;
  if (bad_syncs_ > 0) {
    findings_.fail(Check::kSyncByte, at, fmt::format("{:#04x} in place of 0x47", packet.bytes[0]));
    if (bad_syncs_ == 2) findings_.fail(Check::kSyncLoss, at, "two wrong sync bytes in a row");
    return false;
  }
  const ts::Pid pid = packet.pid();
  if (packet.errored()) {
    findings_.fail(Check::kTransport, at, about(pid, "the error flag is set"));
    // No other error may be derived from this packet, such as a gap where it was.
    streams_[pid].continuity = {};
    streams_[pid].counted = false;
    return false;
  }
  constant_rate_ |= pid == ts::Pid::kNull || pid == ts::Pid::kMip;
  if (pid == ts::Pid::kNull) return false;

  Stream& stream = streams_[pid];
  check_counter(stream, packet, at);
  check_presence(stream, pid, at);
  stream.seen = at.time;
  stream.absent = false;
  if (const auto pcr = packet.pcr(); pcr && stream.is_clock) check_pcr(stream, packet, *pcr, at);
  if (stream.expected && !stream.still) check_pts(stream, packet, at);
  return true;
}

void PacketChecks::check_counter(Stream& stream, const ts::Packet& packet, Position at) {
  const auto complain = [&] {
    findings_.fail(
        Check::kContinuity, at,
        about(packet.pid(), fmt::format("counter {} after {}", packet.counter(), stream.counter)));
  };
  if (!packet.has_payload()) {
    if (packet.discontinuity()) stream.continuity = {};
    stream.counted &= !packet.discontinuity();
    if (stream.counted && packet.counter() != stream.counter) complain();
    return;
  }
  const auto step = stream.continuity.follow(packet);
  const bool repeat = step == ts::Continuity::Step::kRepeat;
  const bool duplicate = repeat && is_duplicate(packet, stream.last);
  if (step == ts::Continuity::Step::kGap || (duplicate && stream.repeated)) complain();
  if (repeat && !duplicate) {
    findings_.fail(Check::kContinuity, at,
                   about(packet.pid(), fmt::format("counter {} comes twice, but the packets differ",
                                                   packet.counter())));
  }
  stream.repeated = duplicate;
  stream.last = packet;
  stream.counter = packet.counter();
  stream.counted = true;
}

void PacketChecks::check_presence(Stream& stream, ts::Pid pid, Position at) {
  if (!stream.expected) return;
  findings_.await(Check::kPid, at.time - stream.seen <= 5s, stream.absent, at,
                  [&] { return about(pid, "absent for " + to_string(at.time - stream.seen)); });
}

void PacketChecks::check_pcr(Stream& stream, const ts::Packet& packet, ts::Pcr pcr, Position at) {
  Ticks value{};
  if (stream.pcr && !stream.pcrs.empty()) {
    const Ticks step = pcr - *stream.pcr;
    const bool smooth = step >= 0s && step <= 100ms;
    check_pcr_interval(stream, packet.pid(), at);
    findings_.expect(Check::kPcrDiscontinuity, smooth || packet.discontinuity(), at,
                     [&] { return about(packet.pid(), "the PCR steps by " + to_string(step)); });
    value = stream.pcrs.back().value + step;
    if (!smooth || packet.discontinuity()) {
      check_accuracy(stream, packet.pid());
      stream.pcrs.clear();
      stream.judged = 0;
    }
  }
  stream.pcr = pcr;
  stream.lacks_pcr = false;
  stream.pcrs.push_back({at, value});
  if (stream.pcrs.size() < kPcrsPerFit) return;
  check_accuracy(stream, packet.pid());
  stream.pcrs.erase(stream.pcrs.begin(), stream.pcrs.begin() + kPcrsPerFit / 2);
  stream.judged = stream.pcrs.size();
}

void PacketChecks::check_pcr_interval(Stream& stream, ts::Pid pid, Position at) {
  const Ticks interval =
      at.time - (stream.pcrs.empty() ? stream.clock_since : stream.pcrs.back().at.time);
  findings_.await(Check::kPcrRepetition, interval <= (stream.pcrs.empty() ? 1s : 100ms),
                  stream.lacks_pcr, at,
                  [&] { return about(pid, to_string(interval) + " between PCRs"); });
}

/// At a constant rate, PCRs lie on a straight line over the packets' places.
void PacketChecks::check_accuracy(Stream& stream, ts::Pid pid) {
  const auto& pcrs = stream.pcrs;
  if (pcrs.size() < 3) return;
  const auto x = [&](const PcrSample& one) {
    return static_cast<double>(one.at.index - pcrs[0].at.index);
  };
  const auto y = [&](const PcrSample& one) {
    return static_cast<double>((one.value - pcrs[0].value).count());
  };
  double mean_x = 0;
  double mean_y = 0;
  for (const auto& one : pcrs) {
    mean_x += x(one) / static_cast<double>(pcrs.size());
    mean_y += y(one) / static_cast<double>(pcrs.size());
  }
  double covariance = 0;
  double variance = 0;
  for (const auto& one : pcrs) {
    covariance += (x(one) - mean_x) * (y(one) - mean_y);
    variance += (x(one) - mean_x) * (x(one) - mean_x);
  }
  for (const auto& one : std::span{pcrs}.subspan(stream.judged)) {
    const double nanoseconds =
        (y(one) - mean_y - covariance / variance * (x(one) - mean_x)) * 1000 / 27;
    findings_.expect(Check::kPcrAccuracy, std::abs(nanoseconds) <= 500, one.at, [&] {
      return about(pid, fmt::format("a PCR is {:+.0f} ns off", nanoseconds));
    });
  }
}

void PacketChecks::check_pts(Stream& stream, const ts::Packet& packet, Position at) {
  if (packet.scrambled()) stream.pts_seen.reset();
  const auto payload = packet.payload();
  if (packet.scrambled() || !packet.unit_start() || payload.size() < PES_HEADER_SIZE_PTS ||
      !pes_validate(payload.data()) || !pes_has_pts(payload.data())) {
    return;
  }
  check_pts_interval(stream, packet.pid(), at);
  stream.pts_seen = at.time;
  stream.lacks_pts = false;
}

void PacketChecks::check_pts_interval(Stream& stream, ts::Pid pid, Position at) {
  if (!stream.pts_seen) return;
  const Ticks interval = at.time - *stream.pts_seen;
  findings_.await(Check::kPts, interval <= 700ms, stream.lacks_pts, at,
                  [&] { return about(pid, to_string(interval) + " between PTSs"); });
}

void PacketChecks::review(Position at) {
  for (auto& [pid, stream] : streams_) {
    check_presence(stream, pid, at);
    if (stream.is_clock) check_pcr_interval(stream, pid, at);
    if (stream.expected) check_pts_interval(stream, pid, at);
  }
  if (!constant_rate_) findings_.withdraw(Check::kPcrAccuracy);
}

void PacketChecks::follow(const PsiTables& psi, Position at) {
  struct Role {
    bool expected = false;
    bool is_clock = false;
    bool still = false;
  };
  std::map<ts::Pid, Role> roles;
  for (const auto& [service, pmt] : psi.pmts()) {
    if (pmt.pcr_pid != ts::Pid::kNull) roles[pmt.pcr_pid].is_clock = true;
    for (const auto& component : pmt.components) {
      roles[component.pid].expected |= must_keep_coming(component);
      roles[component.pid].still |= ts::has_still_pictures(component);
    }
  }
  for (const auto& role : roles) streams_[role.first];
  for (auto& [pid, stream] : streams_) {
    const auto found = roles.find(pid);
    const auto [expected, is_clock, still] = found == roles.end() ? Role{} : found->second;
    if (still) stream.pts_seen.reset();
    stream.still = still;
    if (expected != stream.expected) {
      check_presence(stream, pid, at);
      stream.seen = at.time;
      stream.pts_seen.reset();
    }
    if (!stream.is_clock) stream.clock_since = at.time;
    if (!is_clock) {
      check_accuracy(stream, pid);
      stream.pcrs.clear();
      stream.judged = 0;
    }
    // A PID that no table names any more may return with any counter.
    if (found == roles.end() && stream.named) {
      stream.continuity = {};
      stream.counted = false;
    }
    stream.named = found != roles.end();
    stream.expected = expected;
    stream.is_clock = is_clock;
  }
}

void PacketChecks::finish(Position end, bool timed) {
  for (auto& [pid, stream] : streams_) {
    check_presence(stream, pid, end);
    check_accuracy(stream, pid);
    if (stream.expected && stream.pts_seen && stream.seen - *stream.pts_seen > 1s) {
      findings_.fail(Check::kPts, end, about(pid, "the PID goes on without PTSs"));
    }
    if (!stream.is_clock) continue;
    // A service that ends takes its PCRs with it; one that goes on must keep them coming.
    const Ticks silence =
        stream.seen - (stream.pcrs.empty() ? stream.seen : stream.pcrs.back().at.time);
    if (silence > 1s || (!stream.pcr && stream.counted && end.time > 1s)) {
      findings_.fail(Check::kPcrRepetition, end, about(pid, "the PID goes on without PCRs"));
    }
  }
  if (!constant_rate_) findings_.withdraw(Check::kPcrAccuracy);
  if (timed) return;
  for (const auto check : {Check::kPid, Check::kPcrRepetition, Check::kPts})
    findings_.withdraw(check);
}

}  // namespace sfn::analysis
