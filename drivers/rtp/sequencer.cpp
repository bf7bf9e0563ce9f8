#include "drivers/rtp/sequencer.h"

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
constexpr std::int64_t kLongestBriefGap = 32;
constexpr Ticks kLongestFecWait = 400ms;
// A lost datagram is taken to have had the size of this many before it. A sender that has once
// changed its size, as ffmpeg does at the end of each picture, must keep to one for longer.
constexpr int kSteadyAtFirst = 16;
constexpr int kSteadyAfterChange = 4096;

}  // namespace

Sequencer::Sequencer(Ticks patience, PacketReader::Sink sink, std::size_t window,
                     ReceiverStatus& status)
    : patience_(patience),
      sink_(std::move(sink)),
      reader_(sink_),
      status_(status),
      held_(window),
      parities_(kMostParities) {}

bool Sequencer::has_stopped(Uptime now) const {
  return now - last_accepted_ >= patience_ + kRestartSilence;
}

void Sequencer::take(const Datagram& datagram, const Arrival& arrival) {
  const Path& path = paths_.at(arrival.path);
  // Another sender counts differently (RFC 3550, 5.2), unless it is a spare that carries on.
  if (datagram.ssrc != path.ssrc && datagram.sequence != path.next.value_or(datagram.sequence)) {
    if (arrival.time - path.heard < patience_ + kRestartSilence)
      return note_new_sender(datagram, arrival);
    follow_new_sender(datagram, arrival);
  }
  take_numbered(datagram, arrival);
}

void Sequencer::note_new_sender(const Datagram& datagram, const Arrival& arrival) {
  Path& path = paths_.at(arrival.path);
  NewSender& new_sender = path.new_sender;
  if (new_sender.datagrams.empty() || new_sender.ssrc != datagram.ssrc ||
      new_sender.datagrams.size() == held_.size() || new_sender.bytes > kMostBytesWaiting) {
    const bool seamless =
        new_sender.datagrams.empty() && arrival.time - path.heard < kRestartSilence;
    discard_new_sender(path);
    new_sender = {datagram.ssrc, seamless};
  }
  new_sender.bytes += datagram.payload.size();
  new_sender.datagrams.push_back(
      {datagram.sequence, {datagram.payload.begin(), datagram.payload.end()}, arrival});
}

void Sequencer::discard_new_sender(Path& path) {
  for (const auto& kept : path.new_sender.datagrams)
    status_.discard(net::Discard::Reason::kSecondSender, kept.arrival);
  path.new_sender.datagrams.clear();
}

/// A sender may change its SSRC and its numbers in mid-stream (RFC 3550, 8.2). If it has left no
/// pause, the packets' own counters and the carrier's rate are left to tell whether any is missing.
/// The step between two senders' numbers is no count of what is lost.
void Sequencer::follow_new_sender(const Datagram& datagram, const Arrival& arrival) {
  Path& path = paths_.at(arrival.path);
  if (path.new_sender.ssrc != datagram.ssrc) discard_new_sender(path);
  const NewSender new_sender = std::exchange(path.new_sender, {});
  const bool has_kept = !new_sender.datagrams.empty();
  const auto first = extend(has_kept ? new_sender.datagrams.front().sequence : datagram.sequence);
  if (has_stopped(arrival.time) && (first < next_ || first > end_ + kLongestBriefGap)) {
    skip_all_gaps();
    if (!has_kept || !new_sender.seamless) note_break();
    last_accepted_ = platform::kBeforeBoot;
    path.next.reset();
  }
  for (const auto& kept : new_sender.datagrams) {
    take_numbered({.sequence = kept.sequence, .ssrc = new_sender.ssrc, .payload = kept.payload},
                  {arrival.time, arrival.path, kept.arrival.from, kept.arrival.size});
  }
}

void Sequencer::take_numbered(const Datagram& datagram, const Arrival& arrival) {
  Path& path = paths_.at(arrival.path);
  const auto ahead =
      static_cast<std::int16_t>(datagram.sequence - path.next.value_or(datagram.sequence));
  path.ssrc = datagram.ssrc;
  path.heard = arrival.time;
  discard_new_sender(path);
  if (ahead > 0) status_.path_gaps.at(arrival.path) += ahead;
  if (ahead < 0 && ahead > -kHistory) {
    ++status_.reordered;
  } else {
    path.next = static_cast<std::uint16_t>(datagram.sequence + 1);
  }
  take_in_order(datagram, arrival);
}

std::int64_t Sequencer::extend(std::uint16_t sequence) const {
  return next_ + static_cast<std::int16_t>(sequence - static_cast<std::uint16_t>(next_));
}

void Sequencer::note_break() {
  reader_.cut();
  payload_size_.reset();
  ++status_.restarts;
  sink_({.broken = true});
}

void Sequencer::take_in_order(const Datagram& datagram, const Arrival& arrival) {
  const Uptime now = arrival.time;
  const std::int64_t ahead = std::ssize(held_) - kHistory;
  std::int64_t sequence = extend(datagram.sequence);
  const bool first = last_accepted_ == platform::kBeforeBoot;
  if (first || sequence < next_ || sequence >= end_ + ahead) {
    // A copy from the other path, unless the sequence that we follow has stopped.
    if (!has_stopped(now)) {
      if (place(sequence).given_up == sequence)
        status_.discard(net::Discard::Reason::kLate, arrival);
      return;
    }
    skip_all_gaps();
    if (!first) note_break();
    next_ = end_ = sequence = (end_ / 0x10000 + 2) * 0x10000 + datagram.sequence;
    forget_parities();
  }
  while (sequence >= next_ + ahead) skip_gap();
  if (has(sequence)) return;
  last_accepted_ = now;
  if (sequence == end_ && next_ == end_ && !parity_flows(now)) {
    // The usual case needs no copy.
    next_ = ++end_;
    deliver(datagram.payload, arrival);
    return;
  }
  hold(sequence, datagram.payload, arrival);
  release();
  repair_all(now);
  while (large_bytes_ > kMostBytesWaiting) skip_gap();
}

void Sequencer::hold(std::int64_t sequence, ts::ByteView payload, const Arrival& arrival) {
  Held& held = place(sequence);
  held.sequence = sequence;
  held.arrival = arrival;
  held.size = payload.size();
  if (held.is_large()) {
    held.large.assign(payload.begin(), payload.end());
    large_bytes_ += payload.size();
  } else {
    ts::copy(payload, held.bytes.begin());
  }
  end_ = std::max(end_, sequence + 1);
}

void Sequencer::release() {
  for (; next_ < end_ && has(next_); ++next_) {
    Held& held = place(next_);
    deliver(held.payload(), held.arrival);
    large_bytes_ -= std::exchange(held.large, {}).size();
  }
}

/// Sequence numbers count datagrams. They count packets only if all datagrams have as many.
void Sequencer::skip_gap() {
  std::size_t missing = 0;
  for (; next_ < end_ && !has(next_); ++next_, ++missing) place(next_).given_up = next_;
  status_.lost += static_cast<std::int64_t>(missing);
  const std::size_t size = place(next_).size;
  if (until_size_is_steady_ == 0 && size == payload_size_ && size > 0 && reader_.at_boundary() &&
      size % reader_.stride() == 0) {
    sink_({.lost = missing * (size / reader_.stride())});
  } else {
    reader_.cut();
    sink_({.broken = true});
  }
  release();
}

void Sequencer::skip_all_gaps() {
  while (next_ < end_) skip_gap();
}

void Sequencer::deliver(ts::ByteView payload, const Arrival& arrival) {
  if (payload_size_ != payload.size()) {
    until_size_is_steady_ = payload_size_ ? kSteadyAfterChange : kSteadyAtFirst;
    payload_size_ = payload.size();
  }
  until_size_is_steady_ = std::max(until_size_is_steady_ - 1, 0);
  status_.note(reader_.take(payload), arrival);
}

void Sequencer::take(const Parity& parity, Uptime now) {
  if (!parity_flows(now)) {
    forget_parities();
    fec_reach_ = 0;
  }
  // A column's parity can come as late as the end of the matrix after its own.
  fec_reach_ = std::max<std::int64_t>(fec_reach_, 2 * parity.stride * parity.count + 2);
  last_parity_ = now;
  if (std::ranges::any_of(parities_, [&](const Parity& known) {
        return known.count > 0 && known.base == parity.base && known.row == parity.row;
      })) {
    return;
  }
  parities_[next_parity_++ % kMostParities] = parity;
  repair_all(now);
}

/// True if the parity lacked one member alone, and has rebuilt it.
bool Sequencer::repair(Parity& parity, Uptime now) {
  std::optional<std::int64_t> missing;
  for (int index = 0; index < parity.count; ++index) {
    const std::int64_t member = extend(parity.member(index));
    if (has(member) && !place(member).is_large()) continue;
    if (missing || has(member) || member < next_ || member >= end_) return false;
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
  if (payload.size() != parity.length || payload.empty()) return false;
  hold(*missing, payload, {.time = now, .size = payload.size()});
  ++status_.repaired;
  return true;
}

void Sequencer::forget_parities() {
  for (auto& parity : parities_) parity.count = 0;
}

void Sequencer::repair_all(Uptime now) {
  // Old parity would be taken for that of a later wrap of the sequence numbers.
  if (!parity_flows(now)) return;
  for (bool progress = true; progress && next_ < end_;) {
    progress = false;
    for (auto& parity : parities_) progress |= repair(parity, now);
    release();
  }
}

void Sequencer::expire(Uptime now) {
  while (next_ < end_) {
    std::int64_t behind_gap = next_;
    while (!has(behind_gap)) ++behind_gap;
    const Ticks waited = now - place(behind_gap).arrival.time;
    // Parity travels beside the data, so it is given the same patience after its turn.
    std::int64_t past_reach = behind_gap + fec_reach_;
    while (past_reach < end_ && !has(past_reach)) ++past_reach;
    const bool fec_may_come =
        parity_flows(now) && waited < kLongestFecWait &&
        (past_reach >= end_ || now - place(past_reach).arrival.time < patience_);
    if (waited < patience_ || fec_may_come) return;
    skip_gap();
  }
}

void Sequencer::reset() {
  skip_all_gaps();
  reader_.cut();
  for (Path& path : paths_) discard_new_sender(path);
  paths_ = {};
  payload_size_.reset();
  last_accepted_ = platform::kBeforeBoot;
}

}  // namespace sfn::rtp
