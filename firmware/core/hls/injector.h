#pragma once

#include <deque>

#include "firmware/core/hls/media.h"

namespace sfn::hls {

/// Makes one paced stream of segments (the method of EP 2640082). When the local clock reaches a
/// PCR, that packet and those before the next leave in a burst, and then there is silence.
/// Times are on the local clock, from any start.
class Injector {
 public:
  /// With `by_marks` the receiver sets the pace: packets are always due, and PCRs keep their
  /// place among the timestamps.
  Injector(BitRate burst_rate, bool by_marks)
      : spacing_(burst_rate.time_for(ts::kPacketBits).floor()), by_marks_(by_marks) {}

  /// The next segment, once the one before has left.
  void add(Media media, Ticks now);
  bool empty() const { return tables_.empty() && next_ == media_.packets.size(); }

  Ticks due() const;
  /// `now` is when it really leaves, which is no earlier than due().
  ts::Packet pop(Ticks now);

 private:
  struct Published {
    std::vector<ts::Bytes> sections;
    unsigned version = 0;
  };

  void splice(const Media& media, Ticks now);
  void queue_tables();

  Ticks spacing_;
  bool by_marks_;
  Media media_;
  std::size_t next_ = 0;
  std::deque<ts::Packet> tables_;
  std::map<ts::Pid, Published> published_;
  std::vector<std::uint8_t> counters_ = std::vector<std::uint8_t>(ts::kPidCount);

  std::optional<ts::Pcr> clock_at_zero_;  // The output's PCR at local time 0.
  Ticks start_{};                         // Of the segment's first PCR.
  Ticks shift_{};                         // From its timestamps to the output's.
  Ticks burst_{};
  Ticks free_{};
  Ticks tables_due_{};
};

}  // namespace sfn::hls
