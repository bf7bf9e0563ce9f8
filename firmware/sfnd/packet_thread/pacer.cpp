#include "firmware/sfnd/packet_thread/pacer.h"

#include "firmware/core/ts/copy.h"

namespace sfn::site {
namespace {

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

}  // namespace

Pacer::Pacer(const Timing& timing, Done done)
    : timing_(timing), done_(std::move(done)), ring_(kCapacity), frames_(kMostPacedFrames) {}

Instant Pacer::needed_at(const engine::FrameHead& head, std::size_t packet) const {
  return head.start + head.emission_delay - timing_.modulator_delay +
         (head.streamed ? offset_of(head, packet) : 0s);
}

Instant Pacer::departure_of(const engine::FrameHead& head, std::size_t packet) const {
  return head.start + head.lag + timing_.latency + offset_of(head, packet);
}

void Pacer::begin(const engine::FrameHead& head) {
  if (back_ - front_ == frames_.size()) {
    frame(front_).record.result = FrameResult::kHeld;
    retire();
  }
  frame(back_++) = {.record = {.report = {.head = head}, .margin = kFarAhead * 2},
                    .first = written_};
}

void Pacer::add(ts::Packets packets) {
  if (back_ == front_) return;
  Frame& own = frame(back_ - 1);
  if (written_ + packets.size() - (frame(front_).first + frame(front_).sent) > kCapacity) {
    own.record.result = FrameResult::kHeld;
  }
  if (own.record.result != FrameResult::kSent) return;
  own.count += packets.size();
  while (!packets.empty()) {
    const std::size_t at = written_ % kCapacity;
    const auto part = packets.first(std::min(packets.size(), kCapacity - at));
    ts::copy(part, &ring_[at]);
    written_ += part.size();
    packets = packets.subspan(part.size());
  }
}

void Pacer::end(const engine::FrameReport& report) {
  if (back_ == front_) return;
  frame(back_ - 1).record.report = report;
  frame(back_ - 1).closed = true;
}

void Pacer::abandon() {
  if (back_ == front_ || frame(back_ - 1).closed) return;
  frame(back_ - 1).record.result = FrameResult::kAbandoned;
  frame(back_ - 1).closed = true;
}

FrameResult Pacer::judge(const Frame& own, Instant now, bool allowed) const {
  const auto& head = own.record.report.head;
  const bool follows_on = std::chrono::abs(head.start - sent_until_) < 1ms;
  if (!allowed || (own.sent == 0 && !head.entry_point && !follows_on)) return FrameResult::kHeld;
  const bool late =
      now + timing_.least_margin > needed_at(head, own.sent) ||
      departure_of(head, head.packets) + timing_.least_margin > needed_at(head, head.packets);
  return late ? FrameResult::kLate : FrameResult::kSent;
}

bool Pacer::send_due(Frame& own, Instant now, Uptime uptime, modulator::Outlet& outlet) {
  const auto& head = own.record.report.head;
  const Ticks elapsed = std::min(now - departure_of(head, 0), head.duration.floor());
  const auto due = static_cast<std::size_t>(elapsed * static_cast<std::int64_t>(head.packets) /
                                            head.duration.floor()) +
                   1;
  const Ticks spacing = shortest_spacing(head);
  line_free_ = std::max(line_free_, uptime - spacing * std::int64_t{kLargestBurst});
  const auto room = static_cast<std::size_t>((uptime - line_free_) / spacing);
  std::size_t end = std::min({due, own.count, own.sent + room});
  // Whole datagrams only, so that a break leaves nothing half sent.
  if (end < head.packets) end -= end % rtp::kPacketsPerDatagram;
  if (end <= own.sent) return false;

  own.record.margin = std::min(own.record.margin, needed_at(head, own.sent) - now);
  const std::size_t at = (own.first + own.sent) % kCapacity;
  const auto packets = ts::Packets{ring_}.subspan(at, std::min(end - own.sent, kCapacity - at));
  const Instant departure = departure_of(head, own.sent);
  const std::size_t taken =
      outlet.send(packets, {uptime - (now - departure), offset_of(head, 1)}, uptime);
  line_free_ += spacing * static_cast<std::int64_t>(taken);
  if (outlet.lost_some()) {
    own.record.result = FrameResult::kBroken;
    return false;
  }
  own.sent += taken;
  sending_ |= taken > 0;
  if (own.sent == head.packets) sent_until_ = head.start + head.duration.floor();
  return taken == packets.size() && own.sent + rtp::kPacketsPerDatagram <= std::min(due, own.count);
}

bool Pacer::release(Uptime now, std::optional<Ticks> base, bool allowed,
                    modulator::Outlet& outlet) {
  const Instant time{now.time_since_epoch() - base.value_or(0s)};
  bool broken = !base || !allowed || (back_ == front_ && time > sent_until_ + timing_.latency + 1s);
  bool more = false;
  while (back_ != front_) {
    Frame& own = frame(front_);
    const auto& head = own.record.report.head;
    FrameResult& result = own.record.result;
    const Ticks early = departure_of(head, 0) - time;
    if (base)
      own.record.emission = Uptime{(head.start + head.emission_delay).time_since_epoch() + *base};
    if (result == FrameResult::kSent && own.sent < head.packets) {
      if (!base || early > kFarAhead) {
        result = FrameResult::kHeld;
      } else if (early <= 0s) {
        result = judge(own, time, allowed);
        if (result == FrameResult::kSent) more = send_due(own, time, now, outlet);
      }
    }
    broken |= result != FrameResult::kSent;
    if (!own.closed || (result == FrameResult::kSent && own.sent < head.packets)) break;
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
  outlet.interrupt(now);
}

void Pacer::retire() { done_(frame(front_++).record); }

bool Pacer::pending() const {
  for (std::size_t index = front_; index != back_; ++index) {
    const Frame& own = frames_[index % frames_.size()];
    if (own.record.result == FrameResult::kSent && own.sent < own.record.report.head.packets)
      return true;
  }
  return false;
}

void Pacer::take_over(const Pacer& other) {
  sending_ = other.sending_;
  breaks_ = other.breaks_;
  line_free_ = other.line_free_;
  sent_until_ = other.sent_until_;
}

}  // namespace sfn::site
