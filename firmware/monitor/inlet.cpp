#include "firmware/monitor/inlet.h"

namespace sfn::monitor {

void Inlet::offer(config::InputIndex input, const ts::Batch& batch) { push(input, batch, 0s); }

void Inlet::offer_output(const ts::Batch& batch, Ticks spacing) { push({}, batch, spacing); }

void Inlet::push(std::optional<config::InputIndex> input, const ts::Batch& batch, Ticks spacing) {
  if (!open.load(std::memory_order_relaxed)) return;
  Gap& gap = input ? input_gaps_.at(*input) : output_gap_;
  gap.broken |= batch.broken;
  ts::Packets left = batch.packets;
  const auto fill = [&](Chunk& chunk) {
    chunk.input = input;
    chunk.gap = std::exchange(gap, {});
    chunk.spacing = spacing;
    left = chunk.load.fill(left);
  };
  while (!left.empty() && chunks_.push_in_place(fill)) {
  }
  gap.unchecked += left.size();
}

std::size_t WatchedOutlet::send(ts::Packets packets, const modulator::Schedule& schedule) {
  const std::size_t taken = outlet_->send(packets, schedule);
  inlet_.offer_output({.packets = packets.first(taken)}, schedule.spacing());
  if (schedule.first == 0 && taken > 0) track_.note_frame_start();
  track_.offer({packets.first(taken)}, schedule.now);
  return taken;
}

void WatchedOutlet::interrupt(platform::Uptime now) {
  outlet_->interrupt(now);
  inlet_.offer_output({.broken = true}, 0s);
}

}  // namespace sfn::monitor
