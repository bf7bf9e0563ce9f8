#include "firmware/core/headend/plp_input.h"

#include <algorithm>
#include <utility>

namespace sfn::headend {
namespace {

// A FEF part may last 1 s beside T2-Lite (EN 302 755, annex I).
constexpr Ticks kLongestFrameWithFef = dvbt2::kLongestFrame + 1s;

/// The mean time from one T2 frame to the next.
Ticks frame_length_of(const dvbt2::L1& l1) {
  const std::int64_t fef_periods =
      l1.fef_periods_per_superframe / std::max(1, l1.mode.frames_per_superframe);
  return std::clamp<Ticks>(l1.mode.elementary_period().times(l1.mode.frame_periods() + fef_periods),
                           1ms, kLongestFrameWithFef);
}

}  // namespace

void PlpInput::take(ts::Packets packets, Uptime now) {
  for (const ts::Packet& packet : packets) {
    if (packet.pid() != address_.pid) continue;
    demux_.read(packet, [&](const dvbt2::T2miItem& item) {
      const bool own = item.plp == address_.plp;
      if (!item.follows || (own && !item.baseband_follows)) note_gap();
      if (own) take_baseband(item, now);
      if (item.l1) take_l1(*item.l1, now);
    });
  }
}

void PlpInput::note_gap() {
  ++reception_.gaps;
  frame_.first_gap = frame_.first_gap.value_or(frame_.packets.size());
}

void PlpInput::take_baseband(const dvbt2::T2miItem& item, Uptime now) {
  const std::pair index{item.packet.superframe(), item.frame_index};
  if (!frame_.packets.empty() && index != frame_.index) {
    // The L1 between the two frames is lost, and perhaps the start of this frame too.
    end_frame(now);
    frame_.first_gap = 0;
  }
  if (frame_.packets.empty()) frame_.began = now;
  frame_.index = index;
  if (frame_.packets.size() + item.packets.size() > kMostPackets) return note_gap();
  frame_.packets.insert(frame_.packets.end(), item.packets.begin(), item.packets.end());
}

void PlpInput::take_l1(const dvbt2::L1& l1, Uptime now) {
  reception_.frame_heard = now;
  reception_.plps.reset();
  for (const auto& plp : l1.mode.plps) reception_.plps.set(ts::number(plp.id));
  frame_length_ = frame_length_of(l1);
  end_frame(now);
}

/// Null packets take the time of what is lost. Otherwise the PCRs behind the gap would come early,
/// which an EncoderClock takes for a step. Packets that cannot be timed in this way are left out.
void PlpInput::repair_timing(Uptime now) {
  auto& packets = frame_.packets;
  if (whole_frame_size_ == 0 || now - frame_.began > 2 * frame_length_) {
    packets.clear();
  } else if (packets.size() < whole_frame_size_) {
    packets.insert(packets.begin() + static_cast<std::ptrdiff_t>(frame_.first_gap.value_or(0)),
                   whole_frame_size_ - packets.size(), ts::null_packet());
  }
}

void PlpInput::end_frame(Uptime now) {
  if (frame_.first_gap) {
    repair_timing(now);
  } else {
    whole_frame_size_ = frame_.packets.size();
  }
  leaving_.erase(leaving_.begin(), leaving_.begin() + static_cast<std::ptrdiff_t>(released_));
  released_ = 0;
  // Frames that come all at once cannot fill the memory.
  if (leaving_.size() > 4 * kMostPackets) {
    leaving_.clear();
    ++reception_.gaps;
  }
  overdue_ = leaving_.size();
  leaving_.insert(leaving_.end(), frame_.packets.begin(), frame_.packets.end());
  leaving_since_ = now;
  frame_.packets.clear();
  frame_.first_gap.reset();
}

ts::Packets PlpInput::release(Uptime now) {
  const auto in_frame = static_cast<std::int64_t>(leaving_.size() - overdue_);
  const Ticks passed = std::clamp<Ticks>(now - leaving_since_, 0s, frame_length_);
  const std::size_t due = overdue_ + static_cast<std::size_t>(passed * in_frame / frame_length_);
  const std::size_t from = std::exchange(released_, std::max(released_, due));
  return ts::Packets{leaving_}.subspan(from, released_ - from);
}

}  // namespace sfn::headend
