#include "firmware/sfnd/main_thread/air_state.h"

#include <fmt/core.h>

#include "firmware/config/explain.h"

namespace sfn::site {

void AirState::take(const engine::Event& event) {
  if (const auto* muted = std::get_if<engine::Muted>(&event)) mute_cause_ = muted->cause;
  if (std::holds_alternative<engine::OnAir>(event)) mute_cause_.reset();
}

void AirState::take(const FrameRecord& record, Uptime now) {
  if (record.fate == Fate::kLate) last_late_ = now;
  if (record.fate == Fate::kBroken) last_broken_ = now;
}

AirState::Verdict AirState::judge(const Readings& readings, const std::string& clock_detail) {
  using proto::Status;
  const Snapshot& snapshot = readings.snapshot;
  ever_had_time_ |= readings.clock.reading.state != daemon::ClockState::kLost;
  if (readings.plan == nullptr)
    return {Status::ACQUIRING, readings.has_plan ? "starting its plan" : "waiting for a plan"};
  if (readings.stalled()) return {Status::MUTED, "the packet thread has stalled"};
  if (snapshot.hold == Hold::kOperator) return {Status::MUTED, "by the operator"};
  if (snapshot.hold == Hold::kOrder) return {Status::MUTED, "by order of the head-end"};
  if (snapshot.hold == Hold::kClock) {
    return {ever_had_time_ ? Status::MUTED : Status::ACQUIRING,
            "waiting for the time: " + clock_detail};
  }
  if (snapshot.hold == Hold::kDate) return {Status::MUTED, "the feed's time is not the clock's"};
  if (snapshot.hold == Hold::kDamage)
    return {Status::MUTED, "more damage than most_damaged_seconds allows"};
  if (snapshot.hold == Hold::kWitnesses)
    return {Status::MUTED, "the witnesses find its frames different"};
  if (snapshot.hold == Hold::kPlan) return {Status::MUTED, "it does not run its network's plan"};
  if (snapshot.sending) {
    const bool holdover = readings.clock.reading.state == daemon::ClockState::kHoldover;
    return {holdover ? Status::HOLDOVER : Status::ON_AIR, holdover ? clock_detail : ""};
  }
  if (snapshot.waiting.what != engine::Waiting::For::kNothing) {
    const std::string waiting =
        "waiting for " + config::explain(snapshot.waiting, readings.plan->plan);
    if (mute_cause_)
      return {Status::MUTED, fmt::format("{}; {}", config::explain(*mute_cause_), waiting)};
    return {Status::ACQUIRING, waiting};
  }
  if (snapshot.hold == Hold::kListening)
    return {Status::ACQUIRING, "listening for the control channel"};
  if (!snapshot.outlet_flowing)
    return {Status::MUTED, "the output device does not take the stream"};
  if (readings.now - last_broken_ < 3s) return {Status::MUTED, "the output cannot be sent"};
  if (readings.now - last_late_ < 3s) {
    return {Status::MUTED,
            snapshot.link_delay > 1s ? "the feed is over a second late" : "frames would be late"};
  }
  return {Status::ACQUIRING, "waiting for the next frame"};
}

}  // namespace sfn::site
