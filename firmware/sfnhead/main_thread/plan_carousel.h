#pragma once

#include "firmware/sfnhead/main_thread/network_state.h"

namespace sfn::head {

/// Sends plans in turn at a set rate. One that has never been sent goes first.
class PlanCarousel {
 public:
  /// A small carousel rests, rather than go round faster.
  static constexpr Ticks kShortestRound = 2s;

  explicit PlanCarousel(BitRate rate) : rate_(rate) {}

  /// How long a carousel of these takes to go round.
  static Ticks round_of(std::span<const SharedPlan> plans, BitRate rate);

  void load(const std::vector<SharedPlan>& plans);
  /// Null if none is due. Valid until the next call of any kind.
  const channel::PlanPart* pop(platform::Uptime now);
  /// Those of which every part has been sent.
  std::vector<SharedPlan> sent() const;

 private:
  struct Turn {
    SharedPlan plan;
    platform::Uptime begun = platform::kBeforeBoot;
    std::size_t next = 0;
    bool sent = false;
  };

  BitRate rate_;
  std::vector<Turn> turns_;
  platform::Uptime free_ = platform::kBeforeBoot;
};

}  // namespace sfn::head
