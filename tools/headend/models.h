#pragma once

#include <deque>
#include <random>

#include "firmware/core/headend/flow.h"

// Flows that stand in for an operator's equipment.
namespace sfn::headend {

/// The input of a satellite multiplexer: drops null packets, and passes the rest on in bursts
/// that come at random, up to `jitter` apart.
class JitteryInput final : public Flow {
 public:
  JitteryInput(Flow& source, Ticks jitter, std::uint32_t seed)
      : source_(source), jitter_(jitter), random_(seed) {}

  Instant due() override;
  ts::Packet pop() override;

 private:
  Flow& source_;
  Ticks jitter_;
  std::mt19937 random_;
  Instant burst_ = kLongAgo;
  std::optional<Instant> due_;
  ts::Packet packet_{};
};

/// Stands in for a service that the sites do not keep: a constant rate, with PCRs.
class FillerFlow final : public Flow {
 public:
  FillerFlow(ts::Pid pid, BitRate rate, Instant start)
      : pid_(pid), spacing_(rate.time_for(ts::kPacketBits)), start_(start), due_(start) {}

  Instant due() override { return due_; }
  ts::Packet pop() override;

 private:
  ts::Pid pid_;
  Period spacing_;
  Instant start_;
  Instant due_;
  Instant next_pcr_ = kLongAgo;
  std::int64_t sent_ = 0;
  unsigned counter_ = 0;
};

}  // namespace sfn::headend
