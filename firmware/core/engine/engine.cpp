#include "firmware/core/engine/engine.h"

namespace sfn::engine {
namespace {

// The new grid's queue can decide slots this far ahead.
constexpr Ticks kLongestHorizon = 300ms;

/// Time waits only for the feeds that both plans need.
Plan feeds_of_both(const Plan& plan, const std::optional<Plan>& next) {
  Plan both{.epoch = plan.epoch, .feeds = plan.feeds};
  for (const FeedIndex feed : both.feeds.indices()) {
    both.feeds[feed].optional |= next && next->feeds[feed].optional;
  }
  return both;
}

}  // namespace

Engine::Engine(Plan plan, Output& output, Ticks tolerance, std::optional<Plan> next)
    : plan_(std::move(plan)),
      next_(std::move(next)),
      timed_(feeds_of_both(plan_, next_)),
      timeline_(timed_),
      output_(output),
      tolerance_(tolerance) {
  lay_grids();
}

void Engine::lay_grids() {
  first_ = std::make_unique<Grid>(plan_, next_plan(), output_, tolerance_);
  active_ = first_.get();
  first_->remultiplexer.keep_silent_until(settled(plan_));
  const bool new_grid = next_ && !keeps_grid(plan_, *next_);
  // Without its keys, a plan's bytes are not those of the other sites.
  const bool next_lacks_key = next_ && next_->lacking_key();
  Instant from = kLongAgo;
  if (plan_.lacking_key()) from = next_ ? settled(*next_) : kNever;
  first_->gate.limit(from,
                     new_grid || next_lacks_key ? threshold(next_->activation.value()) : kNever);
  if (!new_grid) return;
  second_ = std::make_unique<Grid>(*next_, nullptr, output_, tolerance_);
  second_->gate.limit(next_lacks_key ? kNever : new_grid_start(plan_, *next_), kNever);
  second_->gate.set_active(false);
}

void Engine::set_tolerance(Ticks tolerance) {
  tolerance_ = tolerance;
  first_->gate.set_tolerance(tolerance);
  if (second_) second_->gate.set_tolerance(tolerance);
}

void Engine::start_near(Utc date) {
  timeline_.dating() = {
      .epoch = plan_.epoch, .date = plan_.epoch.instant(date), .wants_tdt = false};
}

void Engine::follow_clock(Utc now) {
  timeline_.dating() = {.epoch = plan_.epoch, .date = plan_.epoch.instant(now), .from_clock = true};
}

void Engine::push_some(FeedIndex feed, ts::Batch& batch) {
  if (batch.broken) timeline_.stamper(feed).cut();
  if (batch.lost > 0) timeline_.stamper(feed).lose(batch.lost);
  const Instant before = reached(feed);
  batch = {.packets = batch.packets.subspan(timeline_.push(feed, batch.packets))};
  if (reached(feed) != before) run();
}

void Engine::stop(FeedIndex feed) {
  timeline_.stop(feed);
  run();
}

void Engine::run() {
  while (const auto window = timeline_.next()) {
    // Stream time alone says which plan is in force, as it does for a site that starts now.
    if (window->restart && &plan() != &plan_ &&
        window->from < threshold(next_->activation.value())) {
      active_->gate.mute(MuteCause::kTimeJump);
      lay_grids();
      active_->gate.notify(PlanChanged{window->from, true});
    }
    if (active_ == first_.get()) first_->remultiplexer.run(*window);
    if (!second_) continue;
    if (active_ == first_.get() && window->to > new_grid_start(plan_, *next_) - kLongestHorizon) {
      first_->gate.set_active(false);
      active_ = second_.get();
      second_->gate.set_active(true);
      second_->remultiplexer.introduce(window->from);
      if (const auto tps = second_->gate.signalled()) second_->gate.notify(ModeSignalled{*tps});
    }
    second_->remultiplexer.run(*window);
  }
  if (const auto waiting = timeline_.waiting()) {
    const bool stopped = waiting->what == Waiting::For::kPackets;
    active_->gate.mute(stopped ? MuteCause::kFeedStopped : MuteCause::kTimeJump);
  }
}

}  // namespace sfn::engine
