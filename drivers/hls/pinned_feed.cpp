#include "drivers/hls/pinned_feed.h"

#include "platform/thread.h"

namespace sfn::hls {
namespace {

// With eight segments held, this bounds the memory at about 300 MiB; a few MiB is usual.
constexpr Ticks kFetchAhead = 20s;
constexpr Ticks kTimeJump = 1s;

}  // namespace

PinnedFeed::PinnedFeed(const engine::Plan& plan, engine::FeedIndex feed, Report report)
    : feed_(feed),
      plan_(plan.feeds[feed].hls.value()),
      epoch_(plan.epoch),
      report_(std::move(report)),
      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void PinnedFeed::run(const std::stop_token& stop) {
  std::optional<Fetcher> fetcher;
  std::unique_ptr<Dated> ready;
  std::string last_failure;
  Instant before = kLongAgo;
  while (platform::nap(5ms, stop)) {
    while (spent_.pop()) {
    }
    const Instant wanted = wanted_;
    if (wanted == kLongAgo) continue;
    if (!fetcher || wanted < std::exchange(before, wanted) - kTimeJump) {
      ready.reset();
      fetcher.emplace(
          Fetcher::Settings{.url = plan_.url, .pinned = true, .bandwidth = plan_.bandwidth}, stop,
          [](const std::string& /*variant*/) {});
    }
    if (ready) {
      stuck_ = ready->start > wanted + kFetchAhead;
      if (!stuck_ && fetched_.has_room()) fetched_.push(std::exchange(ready, {}));
      continue;
    }
    try {
      auto media = fetcher->next(epoch_.utc(wanted) - plan_.delay);
      stuck_ = !media;
      if (!media) continue;
      const Instant start = epoch_.instant(media->segment.date.value()) + plan_.delay;
      const Rules rules =
          plan_.rules == engine::StreamRules::kFirst ? Rules::kFirst : Rules::kSecond;
      ready =
          std::make_unique<Dated>(date_media(std::move(*media), start, plan_.decoder_delay, rules));
      if (wanted < start && start < wanted_.load()) {
        report_({"a segment came too late; check the server, or raise delay_ms"});
      }
      last_failure.clear();
    } catch (const std::exception& error) {
      if (std::exchange(last_failure, error.what()) != last_failure && !stop.stop_requested()) {
        report_({error.what(), true});
      }
      stuck_ = true;
      // Starting afresh tries the same segment again, for as long as it is of use.
      fetcher.reset();
      platform::nap(500ms, stop);
    }
  }
}

void PinnedFeed::exchange_segments() {
  while (auto old = dated_.take_spent()) spent_.push(std::move(old));
  while (dated_.has_room()) {
    auto segment = fetched_.pop();
    if (!segment) break;
    if ((*segment)->start <= newest_) {
      spent_.push(std::move(*segment));
      continue;
    }
    newest_ = (*segment)->start;
    dated_.add(std::move(*segment));
  }
}

void PinnedFeed::serve(engine::FrameSource& engine, bool patient) {
  const Instant until = engine.reference_time();
  if (until == kLongAgo) return;
  if (until < dated_.reached() - kTimeJump) {
    while (auto old = dated_.take_any()) spent_.push(std::move(old));
    newest_ = kLongAgo;
  }
  if (std::chrono::abs(until - dated_.reached()) > kTimeJump) dated_.seek(until);
  while (dated_.reached() <= until) {
    wanted_ = dated_.reached();
    for (bool last = !patient;; platform::sleep_until(platform::uptime() + 1ms)) {
      exchange_segments();
      if (last || dated_.knows_next() || newest_ > dated_.reached()) break;
      last = stuck_;
    }
    if (!dated_.knows_next() && engine.can_do_without(feed_)) {
      dated_.seek(dated_.reached() + DatedFeed::kInterval);
      engine.stop(feed_);
    } else {
      engine.push(feed_, dated_.next());
    }
  }
}

}  // namespace sfn::hls
