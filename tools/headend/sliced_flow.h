#pragma once

#include "tools/headend/models.h"

namespace sfn::headend {

/// A time-sliced service (EN 301 192, 9): numbered UDP datagrams in MPE, without MPE-FEC. A burst
/// takes an eighth of the interval.
class SlicedFlow final : public Flow {
 public:
  struct Settings {
    BitRate rate;
    Ticks interval{};
  };

  /// delta_t is short by what `jitter` downstream can do to it.
  SlicedFlow(ts::Pid pid, Settings settings, Instant start, Ticks jitter);

  Instant due() override { return burst_ + spacing_ * sent_; }
  ts::Packet pop() override;

 private:
  ts::Bytes next_section();

  ts::Pid pid_;
  Ticks interval_;
  Ticks guard_;
  std::int64_t packets_per_burst_;
  Ticks spacing_;
  Instant burst_;
  std::int64_t sent_ = 0;
  std::vector<ts::Packet> section_;
  std::uint32_t serial_ = 0;
  unsigned counter_ = 0;
};

}  // namespace sfn::headend
