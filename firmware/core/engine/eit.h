#pragma once

#include "firmware/core/engine/carousel.h"
#include "firmware/core/engine/directory.h"

namespace sfn::engine {

/// The least time between the present and following sections of one service. TR 101 290 asks
/// for 25 ms; the rest is room for their waits in the queue.
inline constexpr Ticks kEitGap = 40ms;

/// One lane's EIT PID. Its counter restarts at every beat, padded up to a multiple of 16, so
/// that it depends on nothing before the beat.
class EitSender {
 public:
  EitSender();

  /// False if the beat has no room left for the section.
  bool add(ts::ByteView section, Instant due);
  void start_beat(Instant now, StreamRules rules);
  /// Whether what this beat hands on to the next may depend on what it was handed. That takes a
  /// beat so full that a few more packets could push out a section that is due after it.
  bool hands_on_history() const;

  Instant next_due() const { return queue_.empty() ? kNever : queue_.front().due; }
  ts::Packet pop();

 private:
  std::vector<TimedPacket> queue_;
  std::vector<ts::Packet> scratch_;
  std::size_t sent_ = 0;
  Instant beat_end_;
  std::size_t offered_ = 0;  // In this beat.
  bool offered_past_end_ = false;
};

/// Picks the listed services' sections from one feed's EIT PID and readdresses them. A service's
/// own lane gets them as EIT actual, and the rest as EIT other.
class EitReader {
 public:
  struct Outcome {
    bool incomplete = false;  ///< The packet continues a section that we do not have.
    bool corrupt = false;
    int dropped = 0;
  };

  EitReader(FeedIndex feed, Instant start);

  Outcome read(const ts::Packet& packet, Instant now, const Plan& plan, const Directory& directory,
               PerLane<EitSender>& senders);
  void interrupt() { sections_ = {}; }

  /// False while a section that began before the site started may still be coming.
  bool caught_up(Instant now) const { return now >= behind_until_; }

 private:
  void forward(ts::ByteView bytes, Instant now, const Plan& plan, const Directory& directory,
               PerLane<EitSender>& senders, Outcome& outcome);

  FeedIndex feed_;
  ts::SectionFilter present_following_;
  ts::SectionFilter present_following_other_;
  ts::SectionFilter schedule_;
  ts::SectionFilter schedule_other_;
  ts::SectionReader sections_;
  ts::Bytes scratch_;
  std::map<ServiceSource, Instant> last_present_following_;
  Instant last_packet_ = kLongAgo;
  Instant behind_until_;
  bool seen_start_ = false;
};

}  // namespace sfn::engine
