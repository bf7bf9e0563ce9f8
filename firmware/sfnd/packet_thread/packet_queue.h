#pragma once

#include <deque>
#include <memory>

#include "firmware/core/ts/copy.h"
#include "firmware/core/ts/packet.h"

namespace sfn::site {

/// Packets in order, each with its place since the first. It takes memory in small blocks, only for
/// the packets that it holds.
class PacketQueue {
 public:
  /// The place of the next packet.
  std::size_t end() const { return end_; }

  void push(ts::Packets packets) {
    while (!packets.empty()) {
      const std::size_t at = end_ % kBlockSize;
      if (at == 0) blocks_.push_back(std::make_unique_for_overwrite<Block>());
      const auto part = packets.first(std::min(packets.size(), kBlockSize - at));
      ts::copy(part, &blocks_.back()->at(at));
      end_ += part.size();
      packets = packets.subspan(part.size());
    }
  }

  /// The first of the packets from `from` up to `until`, as many as lie together.
  ts::Packets some(std::size_t from, std::size_t until) const {
    const std::size_t at = from % kBlockSize;
    return ts::Packets{*blocks_.at(from / kBlockSize - first_block_)}.subspan(
        at, std::min(until - from, kBlockSize - at));
  }

  void drop_before(std::size_t place) {
    for (; first_block_ < place / kBlockSize; ++first_block_) blocks_.pop_front();
  }

 private:
  static constexpr std::size_t kBlockSize = 256;
  using Block = std::array<ts::Packet, kBlockSize>;

  std::deque<std::unique_ptr<Block>> blocks_;
  std::size_t first_block_ = 0;
  std::size_t end_ = 0;
};

}  // namespace sfn::site
