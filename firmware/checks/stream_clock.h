#pragma once

#include <functional>

#include "firmware/core/time/period.h"
#include "firmware/core/ts/packet.h"

namespace sfn::analysis {

/// Where a packet is in a recording.
struct Position {
  std::int64_t index = 0;  ///< From 0.
  Ticks time{};            ///< From the first packet.
};

/// Times the packets of a recording by the PCRs of one of its PIDs.
class StreamClock {
 public:
  using Timed = std::function<void(const ts::Packet&, Position)>;

  /// `spacing` serves until there are PCRs.
  StreamClock(std::optional<Period> spacing, Timed timed)
      : spacing_(spacing), timed_(std::move(timed)) {}

  void take(const ts::Packet& packet);
  /// Passes on the packets that are waiting for the next PCR.
  void finish();

  /// False if all times are 0 for want of anything to go by.
  bool running() const { return spacing_.has_value(); }
  bool by_pcr() const { return by_pcr_; }
  Position end() const { return next_; }

 private:
  std::optional<Period> spacing_;
  Timed timed_;
  std::vector<ts::Packet> waiting_;
  std::size_t first_since_pcr_ = 0;
  std::optional<ts::Pid> pid_;
  std::optional<ts::Pcr> pcr_;
  bool by_pcr_ = false;
  Position next_;
};

}  // namespace sfn::analysis
