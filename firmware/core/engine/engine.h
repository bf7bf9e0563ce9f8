#pragma once

#include "firmware/core/engine/frame_source.h"
#include "firmware/core/engine/remultiplexer.h"

namespace sfn::engine {

/// Builds frames from the feeds. They are a pure function of the plan and the last few seconds of
/// the feeds; see docs/stream-rules.md.
class Engine final : public FrameSource {
 public:
  /// `next` takes over at its activation time, and has the same list of feeds; see
  /// config::align(). Neither plan may relay.
  Engine(Plan plan, Output& output, Ticks tolerance = kDefaultTolerance,
         std::optional<Plan> next = {});

  void set_tolerance(Ticks tolerance) override;
  void start_near(Utc date) override;
  void follow_clock(Utc now) override;
  void push_some(FeedIndex feed, ts::Batch& batch) override;
  void stop(FeedIndex feed) override;

  FeedIndex wanted_feed() const override { return timeline_.wanted(); }
  Instant reached(FeedIndex feed) const override { return timeline_.stamper(feed).reached(); }
  bool can_do_without(FeedIndex feed) const override { return timed_.feeds[feed].optional; }

  Waiting waiting() const override {
    return timeline_.waiting().value_or(active_->remultiplexer.waiting());
  }
  const Counters& counters() const override { return active_->remultiplexer.counters(); }
  const Plan& plan() const override { return active_->remultiplexer.plan(); }
  const Plan* next_plan() const override { return next_ ? &*next_ : nullptr; }
  std::optional<dvbt::Tps> signalled(const Plan& plan) const override {
    return (second_ && &plan == next_plan() ? second_ : first_)->gate.signalled();
  }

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
