#include "firmware/core/headend/plp_input.h"

#include <algorithm>

namespace sfn::headend {
namespace {

// A longer interleaving frame leaves in this time, and so unevenly.
constexpr Ticks kLongestInterleavingFrame = 2s;

Ticks within_limits(Ticks length) {
  return std::clamp<Ticks>(length, 1ms, kLongestInterleavingFrame);
}

/// The mean time from one interleaving frame to the next (EN 302 755, 6.5 and 8.4).
Ticks interleaving_length(const dvbt2::L1& l1, const dvbt2::L1::Schedule& schedule) {
  const std::int64_t periods = l1.superframe_periods() / l1.mode.frames_per_superframe;
  return within_limits(l1.mode.elementary_period().times(periods) * schedule.frame_interval *
                       schedule.frames_interleaved);
}

std::pair<unsigned, int> index_of(const dvbt2::T2miItem& item) {
  return {item.packet.superframe(), item.frame_index};
}

}  // namespace

void PlpInput::take(ts::Packets packets, Uptime now) {
  for (const ts::Packet& packet : packets) {
    if (packet.pid() != address_.pid) continue;
    demux_.read(packet, [&](const dvbt2::T2miItem& item) {
      if (item.sound) reception_.heard = now;
      if (item.plp) reception_.plps.set(ts::number(*item.plp));
      if (item.follows_gap_in(address_.plp)) note_gap();
      if (item.plp == address_.plp) take_baseband(item, now);
      // L1's times are in units that only a timestamp names.
      if (item.l1 && demux_.timestamp()) take_l1(*item.l1);
    });
  }
}

void PlpInput::note_gap() {
  ++reception_.gaps;
  if (!frames_.empty() && !frames_.back().first_gap)
    frames_.back().first_gap = frames_.back().arrived;
}

void PlpInput::take_l1(const dvbt2::L1& l1) {
  reception_.plps.reset();
  for (std::size_t index = 0; const auto& plp : l1.mode.plps) {
    reception_.plps.set(ts::number(plp.id));
    if (plp.id == address_.plp) signalled_length_ = interleaving_length(l1, l1.schedules.at(index));
    ++index;
  }
}

void PlpInput::begin_frame(const dvbt2::T2miItem& item, Uptime now) {
  Frame frame{.index = index_of(item), .began = now};
  const Frame* last = frames_.empty() ? nullptr : &frames_.back();
  if (last != nullptr && !last->first_gap) {
    measured_length_ = within_limits(now - last->began);
    if (last->arrived > 0) whole_frame_size_ = last->arrived;
  } else if (!item.starts_interleaving_frame) {
    // The frame's start is lost. Only a recent frame can tell when that was.
    if (last == nullptr || now - last->began > 4 * frame_length()) return;
    // In doubt, the later time is taken, since a late frame is only jitter.
    const std::int64_t frames = (now - last->began + frame_length() / 8) / frame_length();
    frame.began = std::min(now, last->began + std::max<std::int64_t>(1, frames) * frame_length());
    frame.first_gap = 0;
  }
  frames_.push_back(frame);
}

void PlpInput::take_baseband(const dvbt2::T2miItem& item, Uptime now) {
  if (waiting_.size() + item.packets.size() > kMostPackets || frames_.size() == kMostFrames)
    return note_gap();
  const auto is_of_last_frame = [&] {
    return !frames_.empty() && frames_.back().index == index_of(item);
  };
  if (item.starts_interleaving_frame || !is_of_last_frame()) begin_frame(item, now);
  if (!is_of_last_frame()) return;
  frames_.back().arrived += std::ssize(item.packets);
  waiting_.insert(waiting_.end(), item.packets.begin(), item.packets.end());
}

/// Lost packets keep their share of the time. Otherwise the PCRs behind a gap would come early,
/// which an EncoderClock takes for a step. The frame that is arriving may have lost its end.
std::int64_t PlpInput::packets_due(const Frame& frame, Uptime now) const {
  const bool is_whole = !frame.first_gap && &frame != &frames_.back();
  const std::int64_t lost =
      is_whole ? 0 : std::max<std::int64_t>(0, whole_frame_size_ - frame.arrived);
  const Ticks passed = std::clamp<Ticks>(now - frame.began - frame_length(), 0s, frame_length());
  const std::int64_t places = passed * (frame.arrived + lost) / frame_length();
  return std::max(std::min(places, frame.first_gap.value_or(frame.arrived)), places - lost);
}

ts::Packets PlpInput::release(Uptime now) {
  released_.clear();
  for (; !frames_.empty(); frames_.pop_front()) {
    Frame& frame = frames_.front();
    const bool next_is_due = frames_.size() > 1 && now >= frames_[1].began + frame_length();
    const std::int64_t due = next_is_due ? frame.arrived : packets_due(frame, now);
    for (; frame.released < due; ++frame.released) {
      released_.push_back(waiting_.front());
      waiting_.pop_front();
    }
    if (!next_is_due) break;
  }
  return released_;
}

}  // namespace sfn::headend
