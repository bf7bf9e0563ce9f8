#include "firmware/sfnd/packet_thread/pacer.h"

namespace sfn::site {
namespace {

using redundancy::Joint;

// A second of the shortest T2 frames.
constexpr std::size_t kMostPacedFrames = 1024;
// At once, beyond that rate. It is a third of what Linux lets a socket queue by default.
constexpr std::size_t kLargestBurst = 32 * rtp::kPacketsPerDatagram;
// No frame is decided this far ahead, unless time has jumped since.
constexpr Ticks kFarAhead = 3s;

Ticks offset_of(const engine::FrameHead& head, std::size_t packet) {
  return head.duration.floor() * static_cast<std::int64_t>(packet) /
         static_cast<std::int64_t>(head.packets);
}

/// The least time from one packet to the next. After a stall the stream catches up at twice its
/// rate, or less if that would overflow the buffers of a 100 Mbit/s link.
Ticks shortest_spacing(const engine::FrameHead& head) {
  constexpr Ticks kAt70Megabits = BitRate{70'000'000}.time_for(ts::kPacketBits).floor();
  const Ticks usual = offset_of(head, 1);
  return std::max({usual / 2, std::min(usual * 8 / 9, kAt70Megabits), Ticks{1}});
}

/// How many packets come before this one in its datagram.
std::size_t place_in_datagram(std::int64_t number) {
  return static_cast<std::size_t>(floor_mod(number, std::int64_t{rtp::kPacketsPerDatagram}));
}

}  // namespace

Pacer::Pacer(const Timing& timing, Done done) : timing_(timing), done_(std::move(done)) {}

/// The first datagram of a DVB-T2 frame may hold the L1 signalling that completes the frame before.
/// If that came late, an exciter might radiate the frame before a whole second later.
Instant Pacer::needed_at(const engine::FrameHead& head, std::size_t packet) const {
  const Instant emission = head.start + head.emission_delay - timing_.modulator_delay;
  if (head.streamed) return emission + offset_of(head, packet);
  return packet == 0 ? emission - head.duration.floor() : emission;
}

Instant Pacer::departure_of(const engine::FrameHead& head, std::size_t packet) const {
  return head.start + head.lag + timing_.latency + offset_of(head, packet);
}

void Pacer::begin(const engine::FrameHead& head, ts::Packets before) {
  if (frames_.size() == kMostPacedFrames) {
    frames_.front().record.result = FrameResult::kHeld;
    retire();
  }
  queue_.push(before);
  frames_.push_back({.record = {.report = {.head = head}, .margin = kFarAhead * 2},
                     .first = queue_.end(),
                     .before = before.size()});
  if (timing_.paired && head.numbered_packets)
    frames_.back().record.report.head.packets = *head.numbered_packets;
}

void Pacer::add(ts::Packets packets, bool certain) {
  if (frames_.empty()) return;
  Frame& own = frames_.back();
  if (queue_.end() + packets.size() - (frames_.front().first + frames_.front().sent) > kCapacity)
    own.record.result = FrameResult::kHeld;
  if (own.record.result != FrameResult::kSent) return;
  if (!certain) {
    auto& [from, until, behind] = own.uncertain;
    if (until <= own.sent) from = own.count;
    until = own.count + packets.size();
    if (const Instant due = departure_of(own.record.report.head, own.count); time_ > due)
      behind = std::max(behind, time_ - due);
  }
  own.count += packets.size();
  queue_.push(packets);
  // Only its end says that a relayed frame is complete.
  if (auto& head = own.record.report.head; head.numbered_packets)
    head.packets = std::max(head.packets, own.count + 1);
}

void Pacer::end(const engine::FrameReport& report, bool before_gap) {
  if (frames_.empty()) return;
  Frame& own = frames_.back();
  own.record.report = report;
  own.closed = true;
  own.before_gap = before_gap;
  if (!report.head.numbered_packets || own.record.result != FrameResult::kSent) return;
  // With null packets up to their count, the numbers of both boxes of a pair follow from the time.
  for (; timing_.paired && own.count < *report.head.numbered_packets; ++own.count, ++own.padding)
    queue_.push({&ts::null_packet(), 1});
  own.record.report.head.packets = own.count;
  if (own.sent == own.count && own.number) note_sent(own);
}

void Pacer::abandon() {
  if (frames_.empty() || frames_.back().closed) return;
  frames_.back().record.result = FrameResult::kAbandoned;
  frames_.back().closed = true;
}

bool Pacer::follows_on(const engine::FrameHead& head) const {
  return std::chrono::abs(head.start - sent_until_) < 1ms;
}

redundancy::FrameNumber Pacer::number_for(const engine::FrameHead& head) const {
  const bool unbroken = sending_ && follows_on(head);
  return redundancy::number_frame(head, unbroken ? std::optional{next_number_} : std::nullopt,
                                  timing_.paired);
}

FrameResult Pacer::judge(const Frame& own, Instant now, bool allowed) const {
  const auto& head = own.record.report.head;
  if (!allowed) return FrameResult::kHeld;
  if (own.sent == 0) {
    const auto [joint, number] = number_for(head);
    const bool lacks_datagram = joint == Joint::kStart && own.before < place_in_datagram(number);
    if (lacks_datagram || (!head.entry_point && !follows_on(head))) return FrameResult::kHeld;
  }
  const bool late =
      now + timing_.least_margin > needed_at(head, own.sent) ||
      departure_of(head, head.packets) + timing_.least_margin > needed_at(head, head.packets);
  return late ? FrameResult::kLate : FrameResult::kSent;
}

void Pacer::join(Frame& own, modulator::Outlet& outlet) {
  const auto [joint, number] = own.number.emplace(number_for(own.record.report.head));
  if (joint == Joint::kFollow) return;
  if (joint == Joint::kRenumber) finish_datagram(outlet);
  std::array<ts::Packet, rtp::kPacketsPerDatagram> before{};
  const std::size_t count = place_in_datagram(number);
  for (std::size_t index = 0; index < count; ++index) {
    before.at(index) = joint == Joint::kStart
                           ? queue_.some(own.first - count + index, own.first).front()
                           : ts::null_packet();
  }
  const auto opening = ts::Packets{before}.first(count);
  outlet.number_from(number, opening);
  const bool is_sent = outlet.held() == count;
  air_.start(is_sent && std::ranges::count(opening, ts::Pid::kMip, &ts::Packet::pid) > 0);
}

void Pacer::finish_datagram(modulator::Outlet& outlet) {
  outlet.finish_datagram();
  air_.note_sent(0, 0);
}

std::size_t Pacer::count_due(const Frame& own, Instant now) const {
  const auto& head = own.record.report.head;
  const auto due_at = [&](Instant time) -> std::size_t {
    const Ticks elapsed = std::min(time - departure_of(head, 0), head.duration.floor());
    if (elapsed < 0s) return 0;
    return static_cast<std::size_t>(elapsed * static_cast<std::int64_t>(head.packets) /
                                    head.duration.floor()) +
           1;
  };
  const std::size_t due = due_at(now);
  const auto& [from, until, behind] = own.uncertain;
  if (own.sent >= until || due <= from) return due;
  // The delay takes at most half of the time that the frame can spare.
  const Ticks spare = needed_at(head, head.packets) - departure_of(head, head.packets) -
                      timing_.least_margin - behind;
  const Ticks delay = std::min(timing_.unproven_delay, spare / 2);
  const std::size_t delayed = delay > 0s ? due_at(now - behind - delay) : due;
  return delayed >= until ? due : std::max(delayed, from);
}

bool Pacer::send_due(Frame& own, Instant now, Uptime uptime, modulator::Outlet& outlet) {
  const auto& head = own.record.report.head;
  if (!own.number || (own.sent == 0 && own.number != number_for(head))) join(own, outlet);
  const std::int64_t number = own.number.value().first_packet;
  const std::size_t due = std::min(count_due(own, now), own.count);
  const Ticks spacing = shortest_spacing(head);
  line_free_ = std::max(line_free_, uptime - spacing * std::int64_t{kLargestBurst});
  const auto room = static_cast<std::size_t>((uptime - line_free_) / spacing);
  std::size_t end = std::min(due, own.sent + room);
  // Whole datagrams only, so that a break leaves nothing half sent.
  if (end < head.packets)
    end -= std::min(end, place_in_datagram(number + static_cast<std::int64_t>(end)));
  if (end <= own.sent) return false;

  own.record.margin = std::min(own.record.margin, needed_at(head, own.sent) - now);
  while (own.sent < end) {
    const ts::Packets packets = queue_.some(own.first + own.sent, own.first + end);
    const std::size_t taken = outlet.send(
        packets, {head.start, head.duration.floor(), static_cast<std::int64_t>(head.packets),
                  static_cast<std::int64_t>(own.sent), uptime});
    line_free_ += spacing * static_cast<std::int64_t>(taken);
    if (outlet.lost_some()) {
      own.record.result = FrameResult::kBroken;
      return false;
    }
    air_.note_sent(static_cast<std::int64_t>(taken), static_cast<std::int64_t>(outlet.held()));
    own.sent += taken;
    sending_ |= taken > 0;
    if (taken < packets.size()) return false;
  }
  queue_.drop_before(own.first + own.sent);
  if (own.sent == head.packets) note_sent(own);
  return own.sent + rtp::kPacketsPerDatagram <= due;
}

void Pacer::note_sent(const Frame& own) {
  const auto& head = own.record.report.head;
  sent_until_ = head.start + head.duration.floor();
  next_number_ = own.number.value().first_packet + static_cast<std::int64_t>(head.packets);
  air_.note_frame({own.record.emission.value_or(Uptime{}), head.duration.floor(), head.streamed,
                   static_cast<std::int64_t>(head.packets_after_l1 + own.padding),
                   own.record.report.is_unusable});
  hindrance_ = own.record.report.is_unusable ? availability::Cause::kFeedDamaged
                                             : availability::Cause::kUnknown;
}

bool Pacer::release(Uptime now, std::optional<Ticks> base, bool allowed,
                    modulator::Outlet& outlet) {
  const Instant time{now.time_since_epoch() - base.value_or(0s)};
  time_ = base ? time : kLongAgo;
  bool broken = !base || !allowed || (frames_.empty() && time > sent_until_ + timing_.latency + 1s);
  bool more = false;
  while (!frames_.empty()) {
    Frame& own = frames_.front();
    const auto& head = own.record.report.head;
    FrameResult& result = own.record.result;
    const Ticks early = departure_of(head, 0) - time;
    if (base)
      own.record.emission = Uptime{(head.start + head.emission_delay).time_since_epoch() + *base};
    if (own.waits()) {
      if (!base || early > kFarAhead) {
        result = FrameResult::kHeld;
      } else if (early <= 0s) {
        result = judge(own, time, allowed);
        if (result == FrameResult::kSent) more = send_due(own, time, now, outlet);
      }
    }
    broken |= result != FrameResult::kSent;
    if (result == FrameResult::kLate) hindrance_ = availability::Cause::kLate;
    if (result == FrameResult::kBroken) hindrance_ = availability::Cause::kOutput;
    if (!own.closed || own.waits()) break;
    if (own.before_gap && !broken) {
      finish_datagram(outlet);
      air_.break_off();
      hindrance_ = availability::Cause::kModeChange;
    }
    retire();
    // The next frame must not follow a broken one before the outlet has been told.
    if (broken) break;
  }
  if (broken) break_off(now, outlet);
  return more;
}

void Pacer::break_off(Uptime now, modulator::Outlet& outlet) {
  if (!std::exchange(sending_, false)) return;
  ++breaks_;
  air_.break_off();
  outlet.interrupt(now);
}

void Pacer::retire() {
  done_(frames_.front().record);
  frames_.pop_front();
  queue_.drop_before(frames_.empty() ? queue_.end()
                                     : frames_.front().first - frames_.front().before);
}

bool Pacer::pending() const { return std::ranges::any_of(frames_, &Frame::waits); }

void Pacer::take_over(const Pacer& other) {
  sending_ = other.sending_;
  breaks_ = other.breaks_;
  air_ = other.air_;
  hindrance_ = other.hindrance_;
  line_free_ = other.line_free_;
  sent_until_ = other.sent_until_;
  next_number_ = other.next_number_;
}

}  // namespace sfn::site
