#pragma once

#include <deque>
#include <memory>
#include <utility>

#include "firmware/core/hls/media.h"
#include "firmware/core/ts/deframer.h"

// HLS as a feed that is the same at every site. docs/hls.md has the rules.
namespace sfn::hls {

/// Those of the plan's stream rules.
enum class Rules : std::uint8_t { kFirst, kSecond };

/// A segment on stream time. It depends on no other segment.
struct Dated {
  struct Timed {
    Instant time;
    ts::Packet packet;
  };

  std::int64_t sequence = 0;
  Instant start{};
  Instant end{};
  ts::Pid pcr_pid{};
  Rules rules{};
  std::vector<Timed> packets{};
};

/// The first picture is shown `decoder_delay` after `start`.
Dated date_media(Media media, Instant start, Ticks decoder_delay, Rules rules);

/// Cuts dated segments into the intervals of a feed with reference PCRs.
class DatedFeed {
 public:
  static constexpr Ticks kInterval = 32ms;
  static constexpr ts::Pid kReferencePid{0x001A};
  /// Enough for the present one and those fetched ahead.
  static constexpr std::size_t kMostHeld = 8;

  bool has_room() const { return held_.size() < kMostHeld; }
  void add(std::unique_ptr<Dated> segment) { held_.push_back(std::move(segment)); }
  /// A segment that is of no more use, to be freed elsewhere. Null if there is none.
  std::unique_ptr<Dated> take_spent();
  /// The oldest, spent or not.
  std::unique_ptr<Dated> take_any();

  /// Where the next interval starts.
  Instant reached() const { return reached_; }
  /// Goes on from the interval that has `time`.
  void seek(Instant time);
  /// Whether all that belongs in the next interval has come.
  bool knows_next() const;
  /// The next interval, and the reference PCR that closes it. It is broken unless it is known.
  ts::Batch next();

 private:
  /// `free` is when the segment before has ended.
  void gather(const Dated& segment, Instant free, Instant from, Instant to);

  std::deque<std::unique_ptr<Dated>> held_;
  Instant reached_ = kLongAgo;
  std::vector<ts::Packet> packets_;
  bool opened_ = false;
};

}  // namespace sfn::hls
