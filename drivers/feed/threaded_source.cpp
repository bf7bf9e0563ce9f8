#include "drivers/feed/threaded_source.h"

#include <algorithm>

#include "platform/thread.h"

namespace sfn::feed {

ThreadedSource::ThreadedSource(const Open& open, Sink sink)
    : sink_(std::move(sink)),
      source_(open([this](const ts::Batch& batch) { queue(batch); })),
      recording_(source_->is_recording()),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void ThreadedSource::run(const std::stop_token& stop) {
  stop_ = stop;
  try {
    while (!stop.stop_requested() && !source_->ended()) {
      if (!source_->poll(platform::uptime(), true)) platform::nap(1ms, stop);
    }
  } catch (const std::exception&) {
    failure_ = std::current_exception();
  }
  done_ = true;
}

void ThreadedSource::queue(ts::Batch batch) {
  while (!batch.empty()) {
    Chunk chunk{batch.lost, batch.broken};
    batch = {.packets = chunk.load.fill(batch.packets)};
    while (!chunks_.push(chunk)) {
      if (!platform::nap(2ms, stop_)) return;
    }
  }
}

bool ThreadedSource::poll(Uptime /*now*/, bool needs_data) {
  if (recording_ && !needs_data) return false;
  const bool done = done_;
  const auto chunk = chunks_.pop();
  if (chunk) sink_({chunk->load.packets(), chunk->lost, chunk->broken});
  ended_ = done && !chunk;
  if (ended_ && failure_) std::rethrow_exception(failure_);
  return chunk.has_value();
}

}  // namespace sfn::feed
