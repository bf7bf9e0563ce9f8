#include "firmware/sfnhead/main_thread/plan_carousel.h"

#include "firmware/core/channel/plan_parts.h"

namespace sfn::head {
namespace {

// So that calls which come late lose the carousel no rate.
constexpr Ticks kCarouselCatchUp = 100ms;

Ticks time_for_part(const channel::PlanPart& part, BitRate rate) {
  const std::size_t bytes = 1 + channel::kEnvelopeSize + channel::kPartHeadSize + part.bytes.size();
  const auto packets = static_cast<std::int64_t>((bytes + ts::kPayloadSize - 1) / ts::kPayloadSize);
  return rate.time_for(ts::kPacketBits).times(packets);
}

}  // namespace

Ticks PlanCarousel::round_of(std::span<const SharedPlan> plans, BitRate rate) {
  Ticks round{};
  for (const auto& plan : plans) {
    for (const auto& part : plan->parts) round += time_for_part(part, rate);
  }
  return std::max(round, kShortestRound);
}

void PlanCarousel::load(const std::vector<SharedPlan>& plans) {
  std::erase_if(turns_,
                [&](const Turn& turn) { return std::ranges::count(plans, turn.plan) == 0; });
  for (const auto& plan : plans) {
    if (std::ranges::count(turns_, plan, &Turn::plan) == 0) turns_.push_back({plan});
  }
}

const channel::PlanPart* PlanCarousel::pop(platform::Uptime now) {
  if (turns_.empty() || now < free_) return nullptr;
  Turn& turn = *std::ranges::min_element(
      turns_, {}, [](const Turn& one) { return std::pair{one.next == 0, one.begun}; });
  if (turn.next == 0 && now - turn.begun < kShortestRound) return nullptr;
  if (turn.next == 0) turn.begun = now;
  const channel::PlanPart& part = turn.plan->parts[turn.next];
  turn.next = (turn.next + 1) % turn.plan->parts.size();
  turn.sent |= turn.next == 0;
  free_ = std::max(free_, now - kCarouselCatchUp) + time_for_part(part, rate_);
  return &part;
}

std::vector<SharedPlan> PlanCarousel::sent() const {
  std::vector<SharedPlan> plans;
  for (const Turn& turn : turns_) {
    if (turn.sent) plans.push_back(turn.plan);
  }
  return plans;
}

}  // namespace sfn::head
