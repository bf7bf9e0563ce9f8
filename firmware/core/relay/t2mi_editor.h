#pragma once

#include "firmware/core/relay/steps.h"

namespace sfn::relay {

/// Writes changed T2-MI bytes back into the transport packets that they came in. No size changes,
/// so all other bytes stay where they are.
class T2miEditor {
 public:
  /// Call it for each segment in turn. `changed` says that its bytes are not those of its packets.
  void write(Segment& segment, bool changed);
  /// The next segment does not follow the last.
  void forget() { rest_.clear(); }

 private:
  ts::Bytes rest_;  // What the last segment has left for the first packet of the next.
};

/// The end of a T2-MI packet that the first transport packet of `next` has, as a segment of its
/// own. It completes the last frame of a stream that does not go on.
std::optional<Segment> rest_before(const Segment& next);

/// After a change of gateway, makes the new stream's counters carry on from the old one's: the
/// continuity counter, packet_count and superframe_idx. None of them is radiated.
class CounterShift {
 public:
  /// The next frame is the first of another gateway.
  void change_gateway() { must_join_ = last_.has_value(); }
  /// Returns the superframe_idx that the frame goes out with.
  unsigned begin_frame(unsigned superframe);
  /// For each segment that goes out.
  void apply(Segment& segment);

 private:
  struct Counters {
    unsigned continuity = 0;
    unsigned packet = 0;
    unsigned superframe = 0;

    bool operator==(const Counters&) const = default;
  };

  std::optional<Counters> last_;  // As they went out.
  Counters shift_;
  bool must_join_ = false;
  T2miEditor editor_;
};

}  // namespace sfn::relay
