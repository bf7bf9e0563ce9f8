#pragma once

#include "firmware/core/engine/gate.h"
#include "firmware/core/relay/t2mi_editor.h"

namespace sfn::relay {

/// Puts the segments of a relayed stream together into frames, and sends them through the gate.
class FrameSender {
 public:
  FrameSender(std::optional<ts::Pid> t2mi_pid, engine::Gate& gate)
      : t2mi_pid_(t2mi_pid), gate_(gate) {}

  /// A T2 frame starts with a PAT for `stream`, and a PMT.
  void begin(const BeginFrame& begin, ts::StreamId stream);
  void add(Segment& segment);
  void end(const EndFrame& end);
  void break_off(engine::MuteCause cause);
  void change_gateway() { shift_.change_gateway(); }

  /// When the last whole frame that went out has been radiated.
  Instant radiated_until() const { return radiated_until_; }

 private:
  void keep(ts::Packets packets, bool marked);

  std::optional<ts::Pid> t2mi_pid_;
  engine::Gate& gate_;
  CounterShift shift_;
  std::optional<std::pair<ts::StreamId, dvbt2::T2miTables>> tables_;
  bool in_frame_ = false;
  /// The frame so far. Its counters are the gateway's own, so that its fingerprint is the same at a
  /// site that has changed to this gateway and at one that has started on it.
  std::vector<ts::Packet> packets_;
  std::vector<std::uint8_t> marks_;
  engine::FrameReport report_;
  Instant radiated_until_ = kLongAgo;
};

}  // namespace sfn::relay
