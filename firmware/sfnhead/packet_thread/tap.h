#pragma once

#include "firmware/core/headend/carrier.h"
#include "firmware/core/headend/reference_meter.h"
#include "firmware/core/redundancy/peer_state.h"
#include "firmware/core/ts/deframer.h"

namespace sfn::head {

/// When the tap last had each of the head-end's own streams.
struct TapHearing {
  Uptime reference = kBeforeBoot;
  std::array<Uptime, headend::OwnService::kMostMips> mips{};
};

/// Listens to the finished carrier, as a site has it.
class Tap {
 public:
  explicit Tap(const headend::CarrierSettings& settings);

  /// `time` is the reference's, if it has one yet.
  void take(const ts::Batch& batch, Uptime now, std::optional<Instant> time);
  /// Our own time has stepped, and so has the delay.
  void forget_delay() { meter_ = {}; }

  const TapHearing& hearing() const { return hearing_; }
  const redundancy::TwinWatch& twin() const { return twin_watch_; }
  /// The carrier's latest reference PCR.
  std::optional<Instant> time() const { return time_; }
  headend::ReferenceVerdict verdict(Uptime now) const;

 private:
  void take_twins(const ts::Packet& packet, Uptime now);

  headend::OwnService own_;
  std::optional<headend::Unit> twin_;
  headend::ReferenceMeter meter_;
  std::int64_t position_ = 0;
  std::optional<Instant> time_;
  ts::SectionReader twins_sections_{Ticks{}};
  redundancy::TwinWatch twin_watch_;
  TapHearing hearing_;
};

}  // namespace sfn::head
