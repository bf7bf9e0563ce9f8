#include "firmware/core/engine/stamp.h"

#include "firmware/core/engine/loss_guess.h"

namespace sfn::engine {
namespace {

constexpr Ticks kLongestQueue = 3s;
constexpr std::size_t kMostQueuedPackets = 2 * kMostPacketsInInterval;
constexpr std::size_t kMostSpareBuffers = 32;
// Enough to have a packet of each busy PID.
constexpr std::size_t kTailKept = 32;

bool follows(Instant earlier, Instant later) {
  return later > earlier && later - earlier <= kLongestInterval;
}

}  // namespace

std::size_t Stamper::push(ts::Packets packets, Dating& dating) {
  has_packets_ |= !packets.empty();
  const ts::Pid reference = plan_->reference_pid;
  std::size_t kept = 0;
  for (std::size_t i = 0; i < packets.size(); ++i) {
    const ts::Packet& packet = packets[i];
    if (packet.errored()) {
      open_.has_errored = true;
    } else if (packet.pid() == ts::Pid::kTdt) {
      read_date(packet, dating);
    } else if (packet.pid() == reference && dating.date) {
      const auto pcr = packet.pcr();
      if (!pcr) continue;
      keep(packets.subspan(kept, i - kept));
      kept = i + 1;
      if (take_reference(packet, pcr->unwrap(*dating.date), dating)) return kept;
    }
  }
  keep(packets.subspan(kept));
  return packets.size();
}

void Stamper::keep(ts::Packets packets) {
  is_open_ &= open_.packets.size() + packets.size() <= kMostPacketsInInterval;
  if (is_open_) open_.packets.insert(open_.packets.end(), packets.begin(), packets.end());
}

void Stamper::lose(std::size_t count) {
  const ts::Packet lost = ts::lost_packet();
  for (; count > 0 && is_open_; --count) {
    keep({&lost, 1});
    open_.has_errored = true;
  }
}

void Stamper::read_date(const ts::Packet& packet, Dating& dating) {
  time_tables_.read(packet, {}, [&](ts::ByteView section, Instant /*began*/) {
    const auto time = ts::parse_time_table(section);
    if (!time || dating.from_clock || !dating.wants_tdt) return;
    dating.date = dating.epoch.instant(*time);
    dating.wants_tdt = false;
  });
}

/// One reference PCR is no evidence, since it may be garbled. It takes two to make a jump. One that
/// is a few intervals ahead is dropped if the next two both come before it.
bool Stamper::take_reference(const ts::Packet& packet, Instant time, Dating& dating) {
  const Instant before = reached_;
  if (ahead_ && is_open_) {
    if (!stray_ && time <= ahead_->time && follows(open_.start, time)) {
      stray_ = {time, open_.packets.size(), DamageCause::kReferenceLost};
      keep({&packet, 1});
      return false;
    }
    const bool refuted = stray_ && time <= ahead_->time && follows(stray_->time, time);
    const auto stray = refuted ? std::nullopt : stray_;
    close_at(refuted ? *stray_ : *ahead_);
    stray_ = stray;
    if (stray) open_.blind = DamageCause::kReferenceLost;
  }
  if (is_open_ && follows(open_.start, time)) {
    if (packet.discontinuity()) cut();
    if (is_far_ahead(time)) {
      ahead_ = {time, open_.packets.size(), std::exchange(open_.blind, {})};
    } else {
      close(time);
    }
  } else if (!is_open_ || (stray_ && follows(stray_->time, time))) {
    dating.wants_tdt |= reached_ != kLongAgo;
    open(time, is_open_ && stray_ ? stray_->time : time);
  } else {
    stray_ = {time};
    open_.blind = DamageCause::kReferenceLost;
  }
  keep({&packet, 1});
  if (reached_ != before && !dating.from_clock) dating.date = reached_;
  return reached_ != before;
}

/// A loss that the packets account for is not held up by this. A site stays on air through the jump
/// of a feed that it can do without, so there the released bytes must stay as they are.
bool Stamper::is_far_ahead(Instant time) const {
  const Ticks span = time - open_.start;
  return !plan_->optional && !stray_ && span * 2 > last_span_ * 5 &&
         open_.packets.size() < 2 * last_size_;
}

void Stamper::close_at(Held reference) {
  const auto rest = open_.packets.begin() + static_cast<std::ptrdiff_t>(reference.place);
  const std::vector<ts::Packet> after{rest, open_.packets.end()};
  open_.packets.erase(rest, open_.packets.end());
  const auto blind_after = std::exchange(open_.blind, reference.blind);
  open_.has_errored = std::ranges::any_of(open_.packets, &ts::Packet::errored);
  close(reference.time);
  keep(after);
  open_.blind = blind_after;
  open_.has_errored = std::ranges::any_of(after, &ts::Packet::errored);
}

void Stamper::judge(Ticks span) {
  const auto missing = static_cast<std::size_t>(carrier_.missing(span, std::ssize(open_.packets)));
  const auto count = plan_->variable_rate ? Carrier::Count::kUnknown
                                          : carrier_.judge(span, std::ssize(open_.packets));
  open_.counted = count == Carrier::Count::kRight;
  // A reference PCR that is missing from a whole carrier is missing at every site.
  if (carrier_.may_hide_reference(span, open_.has_errored) &&
      (open_.has_errored || !open_.counted) && !open_.blind) {
    open_.blind = DamageCause::kReferenceLost;
  }
  if (count == Carrier::Count::kWrong && !open_.blind) open_.blind = DamageCause::kWrongCount;
  if (count != Carrier::Count::kWrong || missing == 0 ||
      open_.packets.size() + missing > kMostPacketsInInterval)
    return;
  const auto hole = static_cast<std::ptrdiff_t>(find_hole(tail_, open_.packets));
  open_.packets.insert(open_.packets.begin() + hole, missing, ts::lost_packet());
  open_.missing = missing;
  open_.has_errored = true;
}

void Stamper::close(Instant end) {
  const Ticks span = end - open_.start;
  last_span_ = span;
  last_size_ = open_.packets.size();
  judge(span);
  const auto tail = ts::Packets{open_.packets}.last(std::min(open_.packets.size(), kTailKept));
  tail_.assign(tail.begin(), tail.end());
  open_.end = reached_ = end;
  open_.before = &popped_;
  closed_packets_ += open_.packets.size();
  closed_time_ += span;
  closed_.push_back(std::move(open_));

  open_ = {};
  if (!spare_.empty()) {
    open_.packets = std::move(spare_.back());
    spare_.pop_back();
  }
  open(end, closed_.back().run_start);
}

void Stamper::open(Instant start, Instant run_start) {
  open_.start = start;
  open_.run_start = run_start;
  open_.packets.clear();
  open_.blind.reset();
  open_.missing = 0;
  is_open_ = true;
  open_.has_errored = false;
  stray_.reset();
  ahead_.reset();
}

void Stamper::pop() {
  Interval& done = closed_.front();
  closed_packets_ -= done.packets.size();
  closed_time_ -= done.end - done.start;
  std::swap(popped_, done.packets);
  if (spare_.size() < kMostSpareBuffers && done.packets.capacity() < kMostPacketsInInterval / 4) {
    spare_.push_back(std::move(done.packets));
  }
  closed_.pop_front();
}

bool Stamper::overfull() const {
  return closed_packets_ > kMostQueuedPackets || closed_time_ > kLongestQueue;
}

}  // namespace sfn::engine
