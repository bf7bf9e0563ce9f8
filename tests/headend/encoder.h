#pragma once

#include "firmware/core/headend/own_service.h"
#include "tools/headend/models.h"

namespace sfn::test {

/// The services 101 to 103 with their tables, as flows. Their PCRs count from `start`.
class Services {
 public:
  static constexpr ts::Pid kFirstPid{0x101};

  Services(BitRate each, Instant start);
  void join(headend::SlotMultiplexer& multiplexer);

 private:
  std::deque<headend::RepeatedSection> tables_;
  std::deque<headend::FillerFlow> streams_;
};

/// Sends those services at a constant rate, by a clock of its own.
class Encoder {
 public:
  /// The services fill three quarters of `rate`.
  explicit Encoder(BitRate rate = {2'000'000});

  /// Lets `length` of true time pass, and returns the packets that it has made meanwhile.
  ts::Packets play(Ticks length);

  int fast_ppm = 0;

 private:
  Services services_;
  headend::SlotMultiplexer multiplexer_;
  Wide microticks_ = 0;
  std::vector<ts::Packet> made_;
};

}  // namespace sfn::test
