#include "firmware/core/relay/frame_sender.h"

namespace sfn::relay {

void FrameSender::keep(ts::Packets packets, bool marked) {
  packets_.insert(packets_.end(), packets.begin(), packets.end());
  marks_.resize(packets_.size(), marked ? engine::kUnproven : 0);
}

void FrameSender::begin(const BeginFrame& begin, ts::StreamId stream) {
  gate_.begin(begin.head, begin.proven);
  in_frame_ = true;
  packets_.clear();
  marks_.clear();
  report_ = {};
  if (!t2mi_pid_ || !gate_.on_air()) return;
  report_.unproven = begin.proven ? 0 : 1;
  if (!tables_ || tables_->first != stream)
    tables_ = {stream, dvbt2::t2mi_tables(stream, *t2mi_pid_)};
  const auto tables_for = [&](unsigned superframe) {
    for (ts::Packet& packet : tables_->second)
      packet.set_counter(superframe * static_cast<unsigned>(begin.head.frames_per_entry) +
                         static_cast<unsigned>(begin.index));
    return ts::Packets{tables_->second};
  };
  keep(tables_for(begin.superframe), false);
  gate_.pass(tables_for(shift_.begin_frame(begin.superframe)), 0s, 0s);
}

void FrameSender::add(Segment& segment) {
  if (!in_frame_ || !gate_.on_air()) return;
  keep(segment.packets, segment.unproven > 0);
  report_.slots += segment.slots;
  report_.filled += segment.filled;
  report_.unproven += segment.unproven;
  if (t2mi_pid_) shift_.apply(segment);
  gate_.pass(segment.packets, std::max(segment.duration, segment.unproven_time),
             segment.unproven_time, segment.unproven > 0);
}

void FrameSender::end(const EndFrame& end) {
  if (!std::exchange(in_frame_, false)) return;
  engine::FrameHead head = end.head;
  head.packets = packets_.size();
  gate_.correct(head);
  report_.is_unusable = end.is_unusable;
  if (!end.proven) report_.unproven = std::max<std::int64_t>(report_.unproven, 1);
  if (gate_.on_air()) radiated_until_ = head.start + head.emission_delay + head.duration.floor();
  gate_.end(report_, packets_, marks_);
}

void FrameSender::break_off(engine::MuteCause cause) {
  in_frame_ = false;
  gate_.mute(cause);
}

}  // namespace sfn::relay
