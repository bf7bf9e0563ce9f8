#include "firmware/sfnd/main_thread/interruptions.h"

#include <fmt/core.h>

namespace sfn::site {
namespace {

constexpr Ticks kCountedFor = 10min;
// A scheduled change of mode leaves a gap at every site.
constexpr Ticks kPlannedGap = 3s;

}  // namespace

void Interruptions::take(const engine::Event& event, Uptime now) {
  if (std::holds_alternative<engine::PlanChanged>(event)) plan_changed_ = now;
}

std::optional<std::string> Interruptions::judge(const Readings& readings,
                                                const AirState::Summary& verdict) {
  const Snapshot& snapshot = readings.snapshot;
  const bool asked =
      snapshot.mute_reasons.asked_for() || readings.now - plan_changed_ < kPlannedGap;
  const bool fresh = std::exchange(breaks_, snapshot.breaks) < snapshot.breaks && !asked;
  if (fresh) recent_.push_back(readings.now);
  while (recent_.size() > 1 && readings.now - recent_.front() > kCountedFor) recent_.pop_front();
  under_way_ = fresh || (under_way_ && !verdict.on_air() && !asked);
  if (!under_way_) return {};
  if (fresh) reason_ = verdict.state == proto::Status::MUTED ? ": " + verdict.reason : "";
  return recent_.size() == 1 ? "it has left the air" + reason_
                             : fmt::format("it has left the air {} times in ten minutes{}",
                                           recent_.size(), reason_);
}

}  // namespace sfn::site
