#pragma once

#include "firmware/core/engine/remultiplexer.h"
#include "firmware/core/ts/deframer.h"

namespace sfn::engine {

inline constexpr Ticks kDefaultTolerance = 1s;

/// Feeds in, frames out. The frames are a pure function of the plan and the last few seconds of
/// the feeds; see docs/stream-rules.md.
class Engine {
 public:
  /// `tolerance` is how long the site stays on air while unproven. `next` takes over at its
  /// activation time, and has the same list of feeds; see config::align().
  Engine(Plan plan, Output& output, Ticks tolerance = kDefaultTolerance,
         std::optional<Plan> next = {});
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  void set_tolerance(Ticks tolerance);

  /// A date within 13 hours of the first reference PCR. Without one, the engine waits for a TDT.
  void start_near(Utc date);
  /// The same from a clock, to be called again at least every few hours. TDTs are then ignored.
  void follow_clock(Utc now);

  /// Takes a batch up to the end of the feed's next interval, and leaves the rest in it. Reading
  /// files, follow wanted_feed() between calls, so that no feed runs far ahead.
  void push_some(FeedIndex feed, ts::Batch& batch);
  void push(FeedIndex feed, ts::Batch batch);

  /// The feed has ended or fallen silent. The site mutes, or carries on if the plan says so.
  void stop(FeedIndex feed);

  /// The feed that holds up the others.
  FeedIndex wanted_feed() const { return timeline_.wanted(); }
  /// The feed's latest reference PCR.
  Instant reached(FeedIndex feed) const { return timeline_.stamper(feed).reached(); }

  Waiting waiting() const { return timeline_.waiting().value_or(active_->remultiplexer.waiting()); }
  const Counters& counters() const { return active_->remultiplexer.counters(); }
  /// The plan in force.
  const Plan& plan() const { return active_->remultiplexer.plan(); }
  const Plan* next_plan() const { return next_ ? &*next_ : nullptr; }
  /// The mode in the MIPs that `plan` follows. It must be plan() or next_plan(), or have been.
  std::optional<dvbt::Tps> signalled(const Plan& plan) const {
    return (second_ && &plan == next_plan() ? second_ : first_)->gate.signalled();
  }
  /// Whether time runs on when the feed is stopped.
  bool can_do_without(FeedIndex feed) const { return timed_.feeds[feed].optional; }

 private:
  /// What runs on one grid of slots. A change of mode needs a second.
  struct Grid {
    Grid(const Plan& plan, const Plan* next, Output& output, Ticks tolerance)
        : gate(output, tolerance), remultiplexer(plan, next, gate) {}
    Gate gate;
    Remultiplexer remultiplexer;
  };

  /// As at the start, with the first plan in force.
  void lay_grids();
  void run();

  Plan plan_;
  std::optional<Plan> next_;
  Plan timed_;
  Timeline timeline_;
  Output& output_;
  Ticks tolerance_;
  std::unique_ptr<Grid> first_;
  std::unique_ptr<Grid> second_;
  Grid* active_ = nullptr;
};

}  // namespace sfn::engine
