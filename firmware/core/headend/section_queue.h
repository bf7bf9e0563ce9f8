#pragma once

#include <deque>
#include <list>
#include <map>

#include "firmware/core/ts/section.h"

namespace sfn::headend {

/// Sections that wait for the carrier. Those of one sub-table keep their order, and leave at least
/// 25 ms apart (EN 300 468, 5.1.4). Those of other tables may overtake them. A queue that is nearly
/// full keeps no gaps.
class SectionQueue {
 public:
  /// Past this many waiting packets, sections are dropped.
  static constexpr std::size_t kMostPackets = 2048;

  /// Does nothing if the same section is waiting.
  void push(ts::Pid pid, ts::ByteView section);
  /// Before each slot.
  void advance(Instant now);

  bool has_packet() const { return !leaving_.empty(); }
  ts::Packet pop(Instant now);
  /// All that wait.
  std::size_t packets() const { return packets_; }

 private:
  using SubTable = std::tuple<ts::Pid, ts::TableId, std::uint16_t>;
  struct Waiting {
    SubTable table;
    std::vector<ts::Packet> packets;
  };

  std::list<Waiting> waiting_;
  std::size_t packets_ = 0;
  std::deque<ts::Packet> leaving_;  // The rest of one section.
  SubTable leaving_table_;
  std::map<SubTable, Instant> free_from_;  // Only of those that have just had a section.
  Instant next_search_ = kNever;
};

}  // namespace sfn::headend
