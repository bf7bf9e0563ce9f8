#pragma once

#include "firmware/engine/remultiplexer.h"
#include "firmware/ts/deframer.h"

namespace sfn::engine {

inline constexpr Ticks kDefaultTolerance = 1s;

/// Feeds in, frames out. The frames are a pure function of the plan and the last few seconds of
/// the feeds; see docs/stream-rules.md.
class Engine {
 public:
  /// `tolerance` is how long the site stays on air while unproven.
  Engine(Plan plan, Output& output, Ticks tolerance = kDefaultTolerance);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  /// A date within 13 hours of the first reference PCR. Without one, the engine waits for a TDT.
  void start_near(Utc date);
  /// The same from a clock, to be called again at least every few hours. TDTs are then ignored.
  void follow_clock(Utc now);

  /// Takes a batch up to the end of the feed's next interval, and leaves the rest in it. Reading
  /// files, follow wanted_feed() between calls, so that no feed runs far ahead.
  void push_some(std::size_t feed, ts::Batch& batch);
  void push(std::size_t feed, ts::Batch batch);

  /// The feed has ended or fallen silent. The site mutes, or carries on if the plan says so.
  void stop(std::size_t feed);

  /// The feed that holds up the others.
  std::size_t wanted_feed() const { return timeline_.wanted(); }
  /// The feed's latest reference PCR.
  Instant reached(std::size_t feed) const { return timeline_.stamper(feed).reached(); }

  Waiting waiting() const { return timeline_.waiting().value_or(remultiplexer_.waiting()); }
  const Counters& counters() const { return remultiplexer_.counters(); }
  const Plan& plan() const { return plan_; }

 private:
  void run();

  Plan plan_;
  Gate gate_;
  Timeline timeline_;
  Remultiplexer remultiplexer_;
};

}  // namespace sfn::engine
