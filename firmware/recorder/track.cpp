#include "firmware/recorder/track.h"

#include "firmware/core/ts/copy.h"

namespace sfn::recorder {
namespace {

constexpr Ticks kLongestOpenBlock = 250ms;

}  // namespace

/// The recorder never has more blocks out than `full` can hold.
void Track::hand_over() { full.push(std::move(open_)); }

void Track::offer(const ts::Batch& batch, Uptime now) {
  next_.lost += static_cast<std::uint32_t>(batch.lost);
  next_.broken |= batch.broken;
  for (ts::Packets left = batch.packets; !left.empty();) {
    if (open_ && next_.is_set() && open_->mark_count == open_->all_marks.size()) hand_over();
    if (!open_ &&
        empty.pop_in_place([this](std::unique_ptr<Block>& block) { open_ = std::move(block); })) {
      open_->count = open_->mark_count = 0;
      open_->first = now;
    }
    if (!open_) {
      next_ = {.skipped = true};
      return;
    }
    Block& block = *open_;
    next_.at = static_cast<std::uint16_t>(block.count);
    if (next_.is_set()) block.all_marks.at(block.mark_count++) = std::exchange(next_, {});
    const auto part = left.first(std::min(left.size(), block.all_packets.size() - block.count));
    ts::copy(part, &block.all_packets.at(block.count));
    block.count += part.size();
    block.last = now;
    left = left.subspan(part.size());
    if (block.count == block.all_packets.size()) hand_over();
  }
}

void Track::follow_time(Uptime now) {
  if (open_ && now - open_->first >= kLongestOpenBlock) hand_over();
}

}  // namespace sfn::recorder
