#include "firmware/daemon/live_engine.h"

namespace sfn::daemon {
namespace {

// Feeds may arrive 300 ms apart, and each is known only up to its last reference PCR.
constexpr Ticks kLongestLead = 420ms;
// From one step to the next. More than this is a step of the clock.
constexpr Ticks kLargestClockSlip = 50ms;

}  // namespace

LiveEngine::LiveEngine(const engine::Plan& plan, std::optional<engine::Plan> next,
                       config::Cabling inputs, engine::Output& output, Ticks tolerance,
                       DriverMessages& driver_messages)
    : inputs_(std::move(inputs)),
      engine_(relay::make_frame_source(plan, output, tolerance, std::move(next))) {
  for (const auto feed : plan.feeds.indices()) {
    if (!plan.feeds[feed].hls) continue;
    hls_feeds_.emplace_back(plan, feed,
                            [&driver_messages, name = plan.feeds[feed].name](const auto& trouble) {
                              driver_messages.add("feed \"" + name + "\": " + trouble.text);
                            });
  }
}

void LiveEngine::follow_clock(Uptime now, Utc date) {
  const Ticks offset = date.time_since_epoch() - now.time_since_epoch();
  const Ticks step = offset - std::exchange(clock_offset_, offset).value_or(offset);
  if (relay_ != nullptr && std::chrono::abs(step) > kLargestClockSlip) relay_->date_afresh();
  engine_->follow_clock(date);
}

void LiveEngine::push(config::InputIndex input, const ts::Batch& batch) {
  for (const auto feed : inputs_.indices()) {
    if (inputs_[feed] == input) engine_->push(feed, batch);
  }
  for (auto& feed : hls_feeds_) feed.serve(*engine_);
}

void LiveEngine::give_up_on(const config::InputArray<bool>& silent_inputs) {
  for (const auto feed : inputs_.indices()) {
    if (!inputs_[feed]) continue;
    const Instant reached = engine_->reached(feed);
    const bool behind =
        engine_->can_do_without(feed) && engine_->reference_time() - reached > kLongestLead;
    if ((behind || silent_inputs[*inputs_[feed]]) &&
        std::exchange(stopped_at_.at(feed), reached) != reached) {
      engine_->stop(feed);
    }
  }
}

}  // namespace sfn::daemon
