#pragma once

#include "firmware/core/engine/carousel.h"

namespace sfn::engine {

/// The least time between the present and following sections of one service. TR 101 290, 5.2.3 asks
/// for 25 ms; the rest is room for their waits.
constexpr Ticks eit_gap(StreamRules rules) { return rules >= StreamRules::kThird ? 70ms : 40ms; }

/// The EIT sections that are due in one beat, for one lane under stream rules 3.
class GuideBatch {
 public:
  /// For present/following, and the same again for the schedule: 4.1 Mbit/s each.
  static constexpr std::size_t kMostBytes = 512 * ts::kPayloadSize;

  struct Packed {
    Instant due;
    ts::Packet packet;  ///< Its counter is 0.
    int sections = 0;   ///< Those that end in it.
  };

  bool admits(std::size_t size, bool present_following) const {
    return (present_following ? present_following_bytes_ : schedule_bytes_) + size <= kMostBytes;
  }
  void add(ts::ByteView section, Instant due, bool present_following);

  /// Whether the whole schedule fits in so many packets, beside present/following.
  bool fits(std::int64_t packets) const { return schedule_bytes_ <= room_for_schedule(packets); }
  /// Leaves out the schedule sections that do not fit, and returns how many.
  std::int64_t limit(std::int64_t packets);
  /// The sections in order, each straight after the one before (ISO/IEC 13818-1, 2.4.4). A packet
  /// is due with the last section that it holds.
  std::vector<Packed> pack();

 private:
  struct Section {
    Instant due;
    ts::Bytes bytes;
    bool present_following = false;
    Instant latest_end = kNever;  ///< Its last packet waits no longer for the next section.
  };

  void set_latest_ends();
  std::size_t room_for_schedule(std::int64_t packets) const;

  std::vector<Section> sections_;
  std::size_t present_following_bytes_ = 0;
  std::size_t schedule_bytes_ = 0;
};

}  // namespace sfn::engine
