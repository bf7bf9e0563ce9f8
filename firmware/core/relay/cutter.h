#pragma once

#include "firmware/core/relay/frame_lock.h"
#include "firmware/core/relay/steps.h"
#include "firmware/core/relay/whole_seconds.h"

namespace sfn::relay {

/// Finds the frames of a finished stream and dates them. It passes each packet on as soon as it
/// knows its frame, since a network's delay leaves no time to wait for a whole frame.
class Cutter {
 public:
  virtual ~Cutter() = default;

  virtual void take(const Received& received) = 0;
  /// The recording has ended.
  virtual void finish() {}

  /// The stream time of the latest packet that it could date.
  Instant reached() const { return reached_; }
  /// Why it passes no frames, if it passes none.
  std::optional<engine::RelayObstacle> obstacle() const {
    return passes_frames(lock_) ? std::nullopt : std::optional{obstacle_};
  }

 protected:
  Cutter(Steps& steps, WholeSeconds& seconds, engine::RelayObstacle at_first)
      : steps_(steps), seconds_(seconds), obstacle_(at_first) {}

  void report(engine::DamageCause cause) {
    steps_.emplace_back(engine::Event{engine::Damaged{engine::FeedIndex::kFirst, cause, reached_}});
  }

  Steps& steps_;
  WholeSeconds& seconds_;
  FrameLock lock_ = FrameLock::kSearching;
  engine::RelayObstacle obstacle_;
  Instant reached_ = kLongAgo;
};

}  // namespace sfn::relay
