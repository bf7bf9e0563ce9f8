#include "firmware/core/hls/dated_feed.h"

#include "firmware/core/hls/cues.h"
#include "firmware/core/ts/copy.h"
#include "firmware/core/ts/pes.h"

namespace sfn::hls {
namespace {

constexpr Ticks kSmoothing = 200ms;
// Dates are given to the millisecond, so the next segment may start that much early.
constexpr Ticks kSeam = 2ms;
constexpr Ticks kDatedTableRepeat = 250ms;
// Without the segment before, a site cannot tell how far that one reached into this.
constexpr Ticks kUnsureOverlap = 500ms;
constexpr std::size_t kCounterCycle = 16;

/// The packet with only `payload`, which is no longer than its own, and stuffing for the rest.
ts::Packet with_payload(const ts::Packet& packet, ts::ByteView payload, bool keep_fields) {
  ts::Packet result = ts::Packet::stuffing(packet.pid());
  // ISO/IEC 13818-1, 2.4.3.2 and 2.4.3.4: byte 3 has adaptation_field_control, byte 4 is
  // adaptation_field_length, and byte 5 has the field's flags.
  result.bytes[5] = 0;
  if (keep_fields) {
    const std::size_t fields = packet.adaptation_size() > 1 ? packet.adaptation_size() : 0;
    std::copy_n(packet.bytes.begin(), 4 + fields, result.bytes.begin());
  }
  result.bytes[3] |= 0x30U;
  result.bytes[4] = static_cast<std::uint8_t>(ts::kPayloadSize - 1 - payload.size());
  ts::copy(payload, result.bytes.end() - std::ssize(payload));
  return result;
}

/// Makes each PID's packets a multiple of 16, so that counters can start afresh in every segment
/// and still run on. Elementary streams cannot take stuffing packets, so one packet is split.
void round_off(std::vector<Dated::Timed>& packets, const Media& media) {
  std::map<ts::Pid, std::size_t> counts;
  for (const auto& one : packets) counts[one.packet.pid()] += one.packet.has_payload() ? 1U : 0U;
  std::vector<Dated::Timed> reversed;
  for (auto one = packets.rbegin(); one != packets.rend(); ++one) {
    const ts::Pid pid = one->packet.pid();
    const std::size_t missing = (kCounterCycle - counts[pid] % kCounterCycle) % kCounterCycle;
    const auto payload = one->packet.payload();
    const bool table = media.tables.contains(pid);
    const bool splits = payload.size() >= (one->packet.unit_start() ? 64 : kCounterCycle);
    if (missing == 0 || (!table && !splits)) {
      reversed.push_back(*one);
      continue;
    }
    counts[pid] = 0;
    for (std::size_t last = 1; last <= missing; ++last) {
      reversed.push_back(
          {one->time, table ? ts::Packet::stuffing(pid)
                            : with_payload(one->packet, payload.last(last).first(1), false)});
    }
    reversed.push_back(
        {one->time,
         table ? one->packet
               : with_payload(one->packet, payload.first(payload.size() - missing), true)});
  }
  packets.assign(reversed.rbegin(), reversed.rend());
}

/// How far a segment has got by `now`, in its own time, if it cannot start until `free`.
///
/// Under the first rules, what was due before then is lost. Under the second it catches up within
/// the time that a site needs the segment before anyway, unless that would take five times its
/// rate.
Instant progress(const Dated& segment, Instant free, Instant now) {
  const Ticks window = std::min(kUnsureOverlap, segment.end - kSeam - segment.start);
  const Ticks overlap = free - segment.start;
  if (segment.rules == Rules::kFirst || overlap <= 0s || overlap > window * 4 / 5 ||
      now >= segment.start + window)
    return now;
  return segment.start + (now - free) * window.count() / (window - overlap).count();
}

}  // namespace

Dated date_media(Media media, Instant start, Ticks decoder_delay, Rules rules) {
  Dated dated{media.segment.sequence, start, start + media.segment.duration, media.pcr_pid, rules};
  const Ticks span = std::max(media.segment.duration - kSeam, Ticks{1});
  const Ticks shift = (ts::Pcr{start.time_since_epoch() + decoder_delay} - media.first_pts);
  if (rules >= Rules::kSecond) shift_cues(media, shift);
  std::vector<ts::Packet> tables;
  for (const auto& [pid, sections] : media.tables) {
    for (const auto& section : sections) ts::packetize(section, pid, tables);
  }
  Ticks tables_due{};
  const auto add_tables_until = [&](Ticks time) {
    for (; tables_due <= time; tables_due += kDatedTableRepeat) {
      for (const auto& packet : tables) dated.packets.push_back({start + tables_due, packet});
    }
  };
  for (std::int64_t index = 0; const auto& one : media.packets) {
    // As even as the PCRs allow: an I-frame sent within one frame's time would flood the queue.
    const Ticks even = span * index++ / std::ssize(media.packets);
    const Ticks time =
        std::min(std::clamp(even, one.time - kSmoothing, one.time + kSmoothing), span - Ticks{1});
    add_tables_until(time);
    dated.packets.push_back({start + time, one.packet});
    ts::shift_timestamps(dated.packets.back().packet, shift);
  }
  add_tables_until(span - Ticks{1});
  round_off(dated.packets, media);
  std::vector<std::uint8_t> counters(ts::kPidCount, 0xFF);
  for (auto& [time, packet] : dated.packets) {
    auto& counter = counters[ts::index(packet.pid())];
    if (packet.has_payload()) ++counter;
    packet.set_counter(counter);
  }
  return dated;
}

std::unique_ptr<Dated> DatedFeed::take_spent() {
  const bool spent = held_.size() >= 2 && held_.front()->end < reached_ &&
                     (held_[1]->start + kUnsureOverlap <= reached_ || !has_room());
  return spent ? take_any() : nullptr;
}

std::unique_ptr<Dated> DatedFeed::take_any() {
  if (held_.empty()) return {};
  auto front = std::move(held_.front());
  held_.pop_front();
  return front;
}

void DatedFeed::seek(Instant time) {
  reached_ = time - floor_mod(time.time_since_epoch(), kInterval);
  opened_ = false;
}

bool DatedFeed::knows_next() const {
  Instant from = kNever;
  for (std::size_t index = 0; index < held_.size(); ++index) {
    const Dated& segment = *held_[index];
    if (index == 0 || held_[index - 1]->sequence + 1 != segment.sequence) {
      from = segment.start + kUnsureOverlap;
    }
    if (from <= reached_ && reached_ + kInterval <= segment.end - kSeam) return true;
  }
  return false;
}

void DatedFeed::gather(const Dated& segment, Instant free, Instant from, Instant to) {
  if (free >= to) return;
  from = progress(segment, free, std::max(from, free));
  to = progress(segment, free, to);
  auto one = std::ranges::lower_bound(segment.packets, from, {}, &Dated::Timed::time);
  if (packets_.size() == 1 && from < segment.end && segment.start < to) {
    // The source's own PCRs may be far apart.
    const auto before =
        std::find_if(std::reverse_iterator{one}, segment.packets.rend(),
                     [&](const auto& other) { return other.packet.pid() == segment.pcr_pid; });
    const unsigned counter = before == segment.packets.rend() ? 15 : before->packet.counter();
    packets_.push_back(ts::Packet::with_pcr(segment.pcr_pid, ts::Pcr{0s}, counter));
  }
  for (; one != segment.packets.end() && one->time < to; ++one) packets_.push_back(one->packet);
}

ts::Batch DatedFeed::next() {
  const bool known = knows_next();
  const Instant from = reached_;
  reached_ += kInterval;
  packets_.assign(1, ts::Packet::with_pcr(kReferencePid, ts::Pcr{0s}));
  Instant free = kLongAgo;
  for (auto segment = held_.begin(); known && segment != held_.end(); ++segment) {
    gather(**segment, free, from, reached_);
    free = (*segment)->end - kSeam;
  }
  // Each PCR is its packet's arrival time, as the engine will work it out.
  for (std::int64_t index = 0; auto& packet : packets_) {
    const Ticks arrival = from.time_since_epoch() + kInterval * index++ / std::ssize(packets_);
    if (packet.pcr()) packet.set_pcr(ts::Pcr{arrival});
  }
  packets_.push_back(ts::Packet::with_pcr(kReferencePid, ts::Pcr{reached_.time_since_epoch()}));
  return {.packets = ts::Packets{packets_}.subspan(std::exchange(opened_, true) ? 1 : 0),
          .broken = !known};
}

}  // namespace sfn::hls
