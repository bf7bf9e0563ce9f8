#pragma once

#include <deque>

#include "firmware/core/headend/own_service.h"

namespace sfn::test {

/// A service's one component, with PCRs. Its packets are numbered, so that no two are equal.
class NumberedFlow final : public headend::Flow {
 public:
  NumberedFlow(ts::Pid pid, BitRate rate, Instant start) : pid_(pid), start_(start), from_(start) {
    set_rate(rate);
  }

  void set_rate(BitRate rate);
  void step_clock(Ticks step) { start_ -= step; }
  Instant due() override { return from_ + spacing_.times(sent_); }
  ts::Packet pop() override;

 private:
  ts::Pid pid_;
  Instant start_;
  Instant from_;  // When the rate was set.
  Period spacing_;
  std::int64_t sent_ = 0;  // Since then.
  Instant next_pcr_ = kLongAgo;
  unsigned number_ = 0;
};

/// The programme guide of services 101 and 102, in sections of many sizes. It starts silent.
class GuideFlow final : public headend::Flow {
 public:
  void set_rate(BitRate rate, Instant now);
  Instant due() override { return due_; }
  ts::Packet pop() override;

 private:
  Ticks spacing_{};
  Instant due_ = kNever;
  std::vector<ts::Packet> waiting_;
  unsigned sections_ = 0;
  unsigned counter_ = 0;
};

/// The services 101 to 103 with their tables, as flows. Their PCRs count from `start`.
class Services {
 public:
  static constexpr ts::Pid kFirstPid{0x101};

  Services(BitRate each, Instant start);
  void set_guide_rate(BitRate rate) { guide_.set_rate(rate, streams_.front().due()); }
  void join(headend::SlotMultiplexer& multiplexer);
  /// `index` is 0 for service 101.
  void set_rate(std::size_t index, BitRate rate) { streams_.at(index).set_rate(rate); }
  /// All PCRs move by this from now on, with no discontinuity_indicator. No packet is lost.
  void step_clock(Ticks step) {
    for (auto& stream : streams_) stream.step_clock(step);
  }

 private:
  std::deque<headend::RepeatedSection> tables_;
  std::deque<NumberedFlow> streams_;
  GuideFlow guide_;
};

/// Sends those services at a constant rate, by a clock of its own.
class Encoder {
 public:
  /// The services fill three quarters of `rate`.
  explicit Encoder(BitRate rate = {2'000'000});

  /// Lets `length` of true time pass, and returns the packets that it has made meanwhile.
  ts::Packets play(Ticks length);

  /// See Services.
  void step_clock(Ticks step) { services_.step_clock(step); }
  Services& services() { return services_; }

  int fast_ppm = 0;

 private:
  Services services_;
  headend::SlotMultiplexer multiplexer_;
  Wide microticks_ = 0;
  std::vector<ts::Packet> made_;
};

}  // namespace sfn::test
