#pragma once

#include "firmware/core/engine/relay_status.h"
#include "firmware/core/engine/statistics.h"
#include "firmware/core/ts/deframer.h"

namespace sfn::engine {

inline constexpr Ticks kDefaultTolerance = 1s;

/// Feeds in, frames out to an Output. The Engine builds the frames, and a relay::Relay passes on
/// those of another gateway.
class FrameSource {
 public:
  FrameSource() = default;
  FrameSource(const FrameSource&) = delete;
  FrameSource& operator=(const FrameSource&) = delete;
  virtual ~FrameSource() = default;

  /// How long the site stays on air while unproven.
  virtual void set_tolerance(Ticks tolerance) = 0;

  /// A date within 13 hours of the first reference PCR. Without one, the engine waits for a TDT.
  virtual void start_near(Utc date) = 0;
  /// The same from a clock, to be called again at least every few hours. TDTs are then ignored.
  /// A relay also takes it as the time at which the next packets arrive.
  virtual void follow_clock(Utc now) = 0;

  /// Takes a batch up to the end of the feed's next interval, and leaves the rest in it. Reading
  /// files, follow wanted_feed() between calls, so that no feed runs far ahead.
  virtual void push_some(FeedIndex feed, ts::Batch& batch) = 0;
  void push(FeedIndex feed, ts::Batch batch) {
    while (!batch.empty()) push_some(feed, batch);
  }
  /// The feed has ended or fallen silent. The site mutes, or carries on if the plan says so.
  virtual void stop(FeedIndex feed) = 0;
  /// The recording of the wanted feed has ended. A frame that only waited for the next is complete.
  virtual void finish() {}

  /// The feed that holds up the others.
  virtual FeedIndex wanted_feed() const = 0;
  /// The feed's latest reference PCR. For a relayed stream, the time of its latest packet.
  virtual Instant reached(FeedIndex feed) const = 0;
  /// The latest reference PCR of the feed that the other feeds must keep up with.
  virtual Instant reference_time() const { return reached(FeedIndex::kFirst); }
  /// Whether time runs on when the feed is stopped.
  virtual bool can_do_without(FeedIndex feed) const = 0;

  virtual Waiting waiting() const = 0;
  virtual const Counters& counters() const = 0;
  /// Null unless the plan relays.
  virtual const RelayStatus* relay_status() const { return nullptr; }
  /// The plan in force.
  virtual const Plan& plan() const = 0;
  virtual const Plan* next_plan() const = 0;
  /// The mode in the MIPs that `plan` follows. It must be plan() or next_plan(), or have been.
  virtual std::optional<dvbt::Tps> signalled(const Plan& plan) const = 0;
};

}  // namespace sfn::engine
