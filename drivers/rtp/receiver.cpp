#include "drivers/rtp/receiver.h"

#include <algorithm>
#include <utility>

#include "firmware/core/ts/copy.h"

namespace sfn::rtp {
namespace {

// Two whole matrices of row and column parity.
constexpr std::size_t kMostParities = 64;
// The part of the window that is kept behind the next datagram, for FEC to work with.
constexpr std::int64_t kHistory = 400;
constexpr Ticks kRestartSilence = 20ms;
// A new sender whose numbers are no further ahead than this carries on those of the old one.
constexpr std::int64_t kLongestStumble = 32;
constexpr Ticks kLongestFecWait = 400ms;

std::optional<Datagram> parse_media(ts::ByteView bytes) {
  const auto datagram = parse(bytes);
  if (!datagram || datagram->payload.size() > kLargestPayload) return {};
  // A SAT>IP server without a signal sends empty datagrams.
  if (!datagram->payload.empty() && packet_stride(datagram->payload) == 0) return {};
  return datagram;
}

}  // namespace

Receiver::Receiver(Ticks patience, Sink sink, std::size_t window)
    : patience_(patience), sink_(std::move(sink)), held_(window), parities_(kMostParities) {}

bool Receiver::carries_stream(ts::ByteView bytes) {
  const auto media = parse_media(bytes);
  const auto payload = media ? media->payload : bytes;
  if (packet_stride(payload) > 0) return payload[0] == ts::kSyncByte;
  for (std::size_t at = 0; at < ts::kPacketSize && at + 3 * ts::kPacketSize < bytes.size(); ++at) {
    const auto sync = [&](std::size_t n) {
      return bytes[at + n * ts::kPacketSize] == ts::kSyncByte;
    };
    if (sync(0) && sync(1) && sync(2) && sync(3)) return true;
  }
  return false;
}

void Receiver::take(ts::ByteView bytes, Uptime now, std::size_t path) {
  ++status_.datagrams.at(path);
  const auto datagram = parse_media(bytes);
  if (!datagram || (deframer_ && !carries_stream(datagram->payload))) {
    // Without sequence numbers two paths cannot be merged, and amid RTP this is a stray.
    if (path == 0 && now - last_accepted_ > 1s) {
      take_plain(bytes);
    } else {
      ++status_.foreign;
    }
    return;
  }
  deframer_.reset();
  // Another sender counts differently (RFC 3550, 5.2), unless it is a spare that carries on.
  const auto& [ssrc, heard] = path_sender_.at(path);
  if (datagram->ssrc != ssrc &&
      datagram->sequence != path_next_.at(path).value_or(datagram->sequence)) {
    if (now - heard < patience_ + kRestartSilence) {
      note_newcomer(bytes, *datagram, now, path);
      return;
    }
    if (newcomers_.at(path).ssrc == datagram->ssrc) follow_newcomer(now, path);
  }
  take_numbered(*datagram, now, path);
}

void Receiver::note_newcomer(ts::ByteView bytes, const Datagram& datagram, Uptime now,
                             std::size_t path) {
  ++status_.foreign;
  Newcomer& newcomer = newcomers_.at(path);
  if (newcomer.datagrams.empty() || newcomer.ssrc != datagram.ssrc ||
      newcomer.datagrams.size() == held_.size()) {
    newcomer = {datagram.ssrc,
                newcomer.datagrams.empty() && now - path_sender_.at(path).second < kRestartSilence};
  }
  newcomer.datagrams.emplace_back(bytes.begin(), bytes.end());
}

/// A sender may change its SSRC and its numbers in mid-stream (RFC 3550, 8.2). If it has left no
/// pause, the packets' own counters and the carrier's rate are left to tell whether any is missing.
void Receiver::follow_newcomer(Uptime now, std::size_t path) {
  const Newcomer newcomer = std::exchange(newcomers_.at(path), {});
  if (newcomer.datagrams.empty()) return;
  status_.foreign -= std::ssize(newcomer.datagrams);
  const std::int64_t first = extend(parse(newcomer.datagrams.front()).value().sequence);
  const bool alone = now - last_accepted_ >= patience_ + kRestartSilence;
  if (newcomer.seamless && alone && (first < next_ || first > end_ + kLongestStumble)) {
    finish();
    last_accepted_ = platform::kBeforeBoot;
    path_next_.at(path).reset();
  }
  for (const auto& bytes : newcomer.datagrams) take_numbered(parse(bytes).value(), now, path);
}

void Receiver::take_numbered(const Datagram& datagram, Uptime now, std::size_t path) {
  auto& expected = path_next_.at(path);
  const auto ahead =
      static_cast<std::int16_t>(datagram.sequence - expected.value_or(datagram.sequence));
  path_sender_.at(path) = {datagram.ssrc, now};
  newcomers_.at(path).datagrams.clear();
  if (ahead > 0) status_.path_gaps.at(path) += ahead;
  if (ahead < 0 && ahead > -kHistory) {
    ++status_.reordered;
  } else {
    expected = static_cast<std::uint16_t>(datagram.sequence + 1);
  }
  take_rtp(datagram, now);
}

void Receiver::take_plain(ts::ByteView bytes) {
  if (!deframer_ && !carries_stream(bytes)) {
    ++status_.foreign;
    return;
  }
  status_.plain_packets =
      std::max(status_.plain_packets, std::ssize(bytes) / std::int64_t{ts::kPacketSize});
  if (!deframer_ && packet_stride(bytes) > 0) {
    deliver(bytes);
  } else {
    if (!deframer_) deframer_.emplace();
    ts::copy(bytes, deframer_->room().begin());
    deframer_->commit(bytes.size());
    drain_deframer();
  }
}

void Receiver::drain_deframer() {
  if (!deframer_) return;
  for (auto batch = deframer_->next(); !batch.empty(); batch = deframer_->next()) sink_(batch);
}

std::int64_t Receiver::extend(std::uint16_t sequence) const {
  return next_ + static_cast<std::int16_t>(sequence - static_cast<std::uint16_t>(next_));
}

void Receiver::take_rtp(const Datagram& datagram, Uptime now) {
  const std::int64_t ahead = std::ssize(held_) - kHistory;
  std::int64_t sequence = extend(datagram.sequence);
  const bool first = last_accepted_ == platform::kBeforeBoot;
  if (first || sequence < next_ || sequence >= end_ + ahead) {
    // A copy from the other path, unless the sequence that we follow has dried up.
    if (now - last_accepted_ < patience_ + kRestartSilence) return;
    finish();
    if (!first) {
      ++status_.restarts;
      sink_({.broken = true});
    }
    next_ = end_ = sequence = (end_ / 0x10000 + 2) * 0x10000 + datagram.sequence;
    forget_parities();
  }
  while (sequence >= next_ + ahead) skip_gap();
  if (has(sequence)) return;
  last_accepted_ = now;
  if (sequence == end_ && next_ == end_ && !parity_flows(now)) {
    // The usual case needs no copy.
    next_ = ++end_;
    deliver(datagram.payload);
    return;
  }
  hold(sequence, datagram.payload, now);
  release();
  repair_all(now);
}

void Receiver::hold(std::int64_t sequence, ts::ByteView payload, Uptime now) {
  Held& held = place(sequence);
  held.sequence = sequence;
  held.arrival = now;
  held.size = payload.size();
  ts::copy(payload, held.bytes.begin());
  end_ = std::max(end_, sequence + 1);
}

void Receiver::release() {
  for (; next_ < end_ && has(next_); ++next_) deliver(place(next_).payload());
}

void Receiver::skip_gap() {
  std::size_t missing = 0;
  for (; next_ < end_ && !has(next_); ++next_) ++missing;
  status_.lost += static_cast<std::int64_t>(missing);
  sink_({.lost = missing * packets_per_datagram_});
  release();
}

void Receiver::deliver(ts::ByteView payload) {
  const std::size_t stride = packet_stride(payload);
  if (stride == 0) return;
  packets_per_datagram_ = payload.size() / stride;
  if (stride == ts::kPacketSize) {
    sink_({.packets = ts::as_packets(payload)});
    return;
  }
  for (; !payload.empty(); payload = payload.subspan(stride)) {
    sink_({.packets = ts::as_packets(payload.first(ts::kPacketSize))});
  }
}

void Receiver::take_fec(ts::ByteView bytes, Uptime now) {
  const auto datagram = parse(bytes);
  const auto parity = datagram ? parse_parity(datagram->payload) : std::nullopt;
  if (!parity) {
    ++status_.foreign;
    return;
  }
  if (!parity_flows(now)) {
    forget_parities();
    fec_reach_ = 0;
  }
  // A column's parity can come as late as the end of the matrix after its own.
  fec_reach_ = std::max<std::int64_t>(fec_reach_, 2 * parity->stride * parity->count + 2);
  last_parity_ = now;
  if (std::ranges::any_of(parities_, [&](const Parity& known) {
        return known.count > 0 && known.base == parity->base && known.row == parity->row;
      })) {
    return;
  }
  parities_[next_parity_++ % kMostParities] = *parity;
  repair_all(now);
}

/// True if the parity lacked one member alone, and has rebuilt it.
bool Receiver::repair(Parity& parity, Uptime now) {
  std::optional<std::int64_t> missing;
  for (int index = 0; index < parity.count; ++index) {
    const std::int64_t member = extend(parity.member(index));
    if (has(member)) continue;
    if (missing || member < next_ || member >= end_) return false;
    missing = member;
  }
  if (!missing) return false;
  for (int index = 0; index < parity.count; ++index) {
    const std::int64_t member = extend(parity.member(index));
    if (member != missing) parity.add({.payload = place(member).payload()});
  }
  parity.count = 0;
  const auto payload =
      ts::ByteView{parity.bytes}.first(std::min<std::size_t>(parity.length, parity.size));
  if (payload.size() != parity.length || packet_stride(payload) == 0) return false;
  hold(*missing, payload, now);
  ++status_.repaired;
  return true;
}

void Receiver::forget_parities() {
  for (auto& parity : parities_) parity.count = 0;
}

void Receiver::repair_all(Uptime now) {
  // Old parity would be taken for that of a later wrap of the sequence numbers.
  if (!parity_flows(now)) return;
  for (bool progress = true; progress && next_ < end_;) {
    progress = false;
    for (auto& parity : parities_) progress |= repair(parity, now);
    release();
  }
}

void Receiver::expire(Uptime now) {
  while (next_ < end_) {
    std::int64_t behind_gap = next_;
    while (!has(behind_gap)) ++behind_gap;
    const Ticks waited = now - place(behind_gap).arrival;
    // Parity travels beside the data, so it is given the same patience after its turn.
    std::int64_t past_reach = behind_gap + fec_reach_;
    while (past_reach < end_ && !has(past_reach)) ++past_reach;
    const bool fec_may_come = parity_flows(now) && waited < kLongestFecWait &&
                              (past_reach >= end_ || now - place(past_reach).arrival < patience_);
    if (waited < patience_ || fec_may_come) return;
    skip_gap();
  }
}

void Receiver::finish() {
  while (next_ < end_) skip_gap();
  if (deframer_) deframer_->finish();
  drain_deframer();
}

}  // namespace sfn::rtp
