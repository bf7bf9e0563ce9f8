#pragma once

#include "firmware/core/engine/stamp.h"

namespace sfn::engine {

/// A feed that the plan can do without is used from this long after it returns. By then every
/// site is waiting for it again, however late it reaches each of them.
inline constexpr Ticks kReturnDelay = 1s;

/// A stretch of time in which each feed stays within one interval.
struct Window {
  Instant from;
  Instant to;
  bool restart = false;                    ///< It does not follow on from the last.
  FeedArray<const Interval*> intervals{};  ///< Null for an absent feed.
};

/// Lines the feeds up in stream time, however their packets were batched or delayed.
class Timeline {
 public:
  explicit Timeline(const Plan& plan);

  Dating& dating() { return dating_; }
  Stamper& stamper(FeedIndex feed) { return feeds_[feed].stamper; }
  const Stamper& stamper(FeedIndex feed) const { return feeds_[feed].stamper; }

  std::size_t push(FeedIndex feed, ts::Packets packets);
  /// Stops waiting for a feed, until it completes another interval.
  void stop(FeedIndex feed);

  /// Nothing while some feed has yet to deliver. Valid until the next call of any kind.
  std::optional<Window> next();

  /// The feed that next() last had to wait for.
  FeedIndex wanted() const { return wanted_; }
  /// Why time is not running, if it is not.
  std::optional<Waiting> waiting() const;

 private:
  struct Feed {
    Stamper stamper;
    bool optional = false;
    bool stopped = false;
    bool entered = false;  // Its front interval has been in a window.
    Instant stale_from = kNever;
  };

  static void drop_stale(Feed& feed);
  bool align();
  bool follows_on();
  bool add_optional(FeedIndex index, Window& window);

  Dating dating_;
  PerFeed<Feed> feeds_;
  std::optional<Instant> now_;
  bool restart_ = false;
  FeedIndex wanted_{};
};

}  // namespace sfn::engine
