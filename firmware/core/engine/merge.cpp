#include "firmware/core/engine/merge.h"

namespace sfn::engine {
namespace {

// How long after one feed the others may take to make the same jump.
constexpr Ticks kJumpSpread = 1s;

void drop_until(Stamper& stamper, Instant time) {
  while (!stamper.empty() && stamper.front().end <= time) stamper.pop();
}

}  // namespace

Timeline::Timeline(const Plan& plan) : dating_{.epoch = plan.epoch} {
  for (const auto& feed : plan.feeds) {
    feeds_.push_back({.stamper = Stamper{feed}, .optional = feed.optional});
  }
}

std::size_t Timeline::push(FeedIndex feed, ts::Packets packets) {
  Feed& own = feeds_[feed];
  const Instant before = own.stamper.reached();
  const std::size_t taken = own.stamper.push(packets, dating_);
  if (own.stamper.reached() != before) own.stopped = false;
  if (own.stamper.overfull()) {
    drop_until(own.stamper, kNever);
    own.entered = false;
    if (!own.optional) now_.reset();
  }
  return taken;
}

void Timeline::stop(FeedIndex feed) { feeds_[feed].stopped = true; }

/// After one feed has jumped back, the others' last moments of the old time would hold up the new.
void Timeline::drop_stale(Feed& feed) {
  for (; feed.stale_from != kNever && !feed.stamper.empty(); feed.stamper.pop()) {
    const Interval& interval = feed.stamper.front();
    if (interval.run_start > feed.stale_from || interval.end < feed.stale_from ||
        interval.end >= feed.stale_from + kJumpSpread) {
      feed.stale_from = kNever;
      return;
    }
  }
}

/// Finds the first instant that every required feed covers.
bool Timeline::align() {
  for (Instant start = kLongAgo;;) {
    const Instant tried = start;
    for (const FeedIndex index : feeds_.indices()) {
      Feed& feed = feeds_[index];
      if (feed.optional) continue;
      Stamper& stamper = feed.stamper;
      drop_stale(feed);
      drop_until(stamper, start);
      if (stamper.empty()) {
        wanted_ = index;
        return false;
      }
      start = std::max(start, stamper.front().start);
    }
    if (start != tried) continue;
    for (Feed& feed : feeds_) feed.entered = true;
    now_ = start;
    restart_ = true;
    return true;
  }
}

/// False if a required feed's next interval does not start where its last one ended.
bool Timeline::follows_on() {
  const Instant now = now_.value_or(kLongAgo);
  for (Feed& feed : feeds_) {
    if (feed.optional || feed.stamper.empty()) continue;
    if (feed.entered && feed.stamper.front().end <= now) {
      feed.stamper.pop();
      feed.entered = false;
    }
    if (feed.entered || feed.stamper.empty()) continue;
    const Instant start = feed.stamper.front().start;
    feed.entered = start == now;
    if (feed.entered) continue;
    for (Feed& other : feeds_) {
      if (start < now && &other != &feed) other.stale_from = now;
    }
    return false;
  }
  return true;
}

/// False if the feed has yet to deliver this moment.
bool Timeline::add_optional(FeedIndex index, Window& window) {
  Stamper& stamper = feeds_[index].stamper;
  drop_stale(feeds_[index]);
  drop_until(stamper, window.from);
  if (stamper.empty()) return feeds_[index].stopped;
  const Interval& interval = stamper.front();
  const Instant usable = std::max(interval.start, interval.run_start + kReturnDelay);
  if (usable <= window.from) window.intervals.at(index) = &interval;
  window.to = std::min({window.to, interval.end, usable > window.from ? usable : kNever});
  return true;
}

std::optional<Window> Timeline::next() {
  if (now_ && !follows_on()) now_.reset();
  if (!now_ && !align()) return {};

  Window window{.from = now_.value_or(kLongAgo), .to = kNever, .restart = restart_};
  for (const FeedIndex index : feeds_.indices()) {
    const Feed& feed = feeds_[index];
    if (feed.optional ? !add_optional(index, window) : feed.stamper.empty()) {
      wanted_ = index;
      if (feed.stopped) now_.reset();
      return {};
    }
    if (feed.optional) continue;
    window.intervals.at(index) = &feed.stamper.front();
    window.to = std::min(window.to, feed.stamper.front().end);
  }
  now_ = window.to;
  restart_ = false;
  return window;
}

std::optional<Waiting> Timeline::waiting() const {
  using For = Waiting::For;
  if (now_ && !restart_) return {};
  const Feed& feed = feeds_[wanted_];
  if (!feed.stamper.has_packets() || feed.stopped) return Waiting{For::kPackets, wanted_};
  if (!dating_.date) return Waiting{For::kDate, wanted_};
  const bool timed = feed.stamper.reached() != kLongAgo;
  return Waiting{timed && feeds_.size() > 1 ? For::kCommonTime : For::kReference, wanted_};
}

}  // namespace sfn::engine
