#include "firmware/sfnd/main_thread/air_state.h"

#include <fmt/core.h>

#include "firmware/config/explain.h"

namespace sfn::site {
namespace {

/// Null for those that are part of any start.
const char* words_for(MuteReason reason) {
  switch (reason) {
    case MuteReason::kOperator: return "by the operator";
    case MuteReason::kOrder: return "by order of the head-end";
    case MuteReason::kDate: return "the feed's time is not the clock's";
    case MuteReason::kDamage: return "more damage than most_damaged_seconds allows";
    case MuteReason::kPlan: return "it does not run its network's plan";
    case MuteReason::kWitnesses: return "the witnesses find its frames different";
    case MuteReason::kHomeCarrier: return "it listens for orders on its home carrier";
    case MuteReason::kClock:
    case MuteReason::kTiming:
    case MuteReason::kListening: break;
  }
  return nullptr;
}

}  // namespace

proto::Status::MuteReason reason_shown(MuteReason reason) {
  using proto::Status;
  switch (reason) {
    case MuteReason::kOperator: return Status::MUTE_OPERATOR;
    case MuteReason::kOrder: return Status::MUTE_ORDER;
    case MuteReason::kClock: return Status::MUTE_CLOCK;
    case MuteReason::kDate: return Status::MUTE_DATE;
    case MuteReason::kTiming: return Status::MUTE_TIMING;
    case MuteReason::kDamage: return Status::MUTE_DAMAGE;
    case MuteReason::kPlan: return Status::MUTE_PLAN;
    case MuteReason::kWitnesses: return Status::MUTE_WITNESSES;
    case MuteReason::kListening: return Status::MUTE_LISTENING;
    case MuteReason::kHomeCarrier: return Status::MUTE_HOME_CARRIER;
  }
  return Status::NO_MUTE_REASON;
}

void AirState::take(const engine::Event& event) {
  if (const auto* muted = std::get_if<engine::Muted>(&event)) mute_cause_ = muted->cause;
  if (std::holds_alternative<engine::OnAir>(event)) mute_cause_.reset();
}

void AirState::take(const FrameRecord& record, Uptime now) {
  if (record.result == FrameResult::kLate) last_late_ = now;
  if (record.result == FrameResult::kBroken) last_broken_ = now;
}

AirState::Summary AirState::judge(const Readings& readings, const std::string& clock_detail) {
  using proto::Status;
  const Snapshot& snapshot = readings.snapshot;
  ever_had_time_ |= readings.clock.reading.state != daemon::ClockState::kLost;
  if (readings.plan == nullptr)
    return {Status::ACQUIRING, readings.has_plan ? "starting its plan" : "waiting for a plan"};
  if (readings.stalled()) return {Status::MUTED, "the packet thread has stalled"};
  const auto reason = snapshot.mute_reasons.first();
  if (snapshot.engine_failed && !snapshot.mute_reasons.asked_for())
    return {Status::MUTED, "its engine has failed on this plan"};
  if (reason == MuteReason::kClock) {
    return {ever_had_time_ ? Status::MUTED : Status::ACQUIRING,
            "waiting for the time: " + clock_detail};
  }
  if (const char* words = reason ? words_for(*reason) : nullptr) return {Status::MUTED, words};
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
  if (reason == MuteReason::kListening)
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
