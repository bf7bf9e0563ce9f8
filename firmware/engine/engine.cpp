#include "firmware/engine/engine.h"

namespace sfn::engine {

Engine::Engine(Plan plan, Output& output, Ticks tolerance)
    : plan_(std::move(plan)),
      gate_(output, tolerance),
      timeline_(plan_),
      remultiplexer_(plan_, gate_) {}

void Engine::start_near(Utc date) {
  timeline_.dating() = {
      .epoch = plan_.epoch, .date = plan_.epoch.instant(date), .wants_tdt = false};
}

void Engine::follow_clock(Utc now) {
  timeline_.dating() = {.epoch = plan_.epoch, .date = plan_.epoch.instant(now), .from_clock = true};
}

void Engine::push_some(std::size_t feed, ts::Batch& batch) {
  if (batch.broken) timeline_.stamper(feed).cut();
  if (batch.lost > 0) timeline_.stamper(feed).lose(batch.lost);
  const Instant before = reached(feed);
  batch = {.packets = batch.packets.subspan(timeline_.push(feed, batch.packets))};
  if (reached(feed) != before) run();
}

void Engine::push(std::size_t feed, ts::Batch batch) {
  while (!batch.empty()) push_some(feed, batch);
}

void Engine::stop(std::size_t feed) {
  timeline_.stop(feed);
  run();
}

void Engine::run() {
  while (const auto window = timeline_.next()) remultiplexer_.run(*window);
  if (const auto waiting = timeline_.waiting()) {
    gate_.mute(waiting->what == Waiting::For::kPackets ? MuteCause::kFeedStopped
                                                       : MuteCause::kTimeJump);
  }
}

}  // namespace sfn::engine
