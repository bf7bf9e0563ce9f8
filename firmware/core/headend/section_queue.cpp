#include "firmware/core/headend/section_queue.h"

namespace sfn::headend {
namespace {

// The 25 ms, and some more for what a later multiplexer does to them.
constexpr Ticks kSectionGap = 30ms;
// Past this, no gaps are kept, so that a table which comes too fast cannot push out the PAT.
constexpr std::size_t kMostPacketsWithGaps = SectionQueue::kMostPackets * 7 / 8;

}  // namespace

void SectionQueue::push(ts::Pid pid, ts::ByteView section) {
  if (packets_ >= kMostPackets) return;
  // After section_syntax_indicator comes table_id_extension (ISO/IEC 13818-1, 2.4.4.10).
  const bool has_extension = section.size() > 4 && (section[1] & 0x80U) != 0;
  Waiting next{
      {pid, ts::TableId{section[0]}, has_extension ? ts::load16(section, 3) : std::uint16_t{}}, {}};
  ts::packetize(section, pid, next.packets);
  if (std::ranges::any_of(waiting_, [&](const Waiting& one) {
        return one.table == next.table &&
               std::ranges::equal(ts::as_bytes(one.packets), ts::as_bytes(next.packets));
      })) {
    return;
  }
  packets_ += next.packets.size();
  waiting_.push_back(std::move(next));
  next_search_ = kLongAgo;
}

void SectionQueue::advance(Instant now) {
  if (has_packet() || now < next_search_) return;
  std::erase_if(free_from_, [&](const auto& table) { return table.second <= now; });
  const auto next = std::ranges::find_if(waiting_, [&](const Waiting& one) {
    return packets_ > kMostPacketsWithGaps || !free_from_.contains(one.table);
  });
  if (next != waiting_.end()) {
    leaving_table_ = next->table;
    leaving_.assign(next->packets.begin(), next->packets.end());
    waiting_.erase(next);
    return;
  }
  next_search_ = kNever;
  for (const auto& [table, time] : free_from_) next_search_ = std::min(next_search_, time);
}

ts::Packet SectionQueue::pop(Instant now) {
  const ts::Packet packet = leaving_.front();
  leaving_.pop_front();
  --packets_;
  if (leaving_.empty()) free_from_[leaving_table_] = now + kSectionGap;
  return packet;
}

}  // namespace sfn::headend
